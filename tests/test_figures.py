"""Each figure among the README's results is worked out from its benchmark's table."""

import math
import re
from pathlib import Path

import pandas as pd
import pytest
from scipy.stats import gmean

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text("utf-8")
RESULTS = " ".join(README.split("## Results")[1].split("\n## ")[0].split())
PAGES = "\n".join(p.read_text("utf-8") for p in ROOT.glob("docs/benchmarks/*.md"))


def table(command):
    """Return the table below a command, by its first column."""
    [text] = re.findall(rf"benchmarks\.{command}`\n\n((?:\|.*\n)+)", PAGES)
    header, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()
    )
    frame = pd.DataFrame(rows, columns=header).set_index(header[0])
    return frame.apply(pd.to_numeric, errors="coerce")


def at_most(share):
    return math.ceil(100 * share) / 100


def league():
    rows = table("auto league")
    near, far = (at_most(rows[f"Ratio, h = {h}"].max() - 1) for h in (1, 7))
    return [
        f"within {near:.0%} of the best single model",
        f"all of {len(rows)} real series",
        f"Seven steps ahead it is up to {far:.0%} behind",
    ]


def further_ahead():
    rows = table("short_list rivals")[["Lead 2 to 7", "Lead 8 to 14"]].mean(axis=1)
    return [
        f"Two to 14 days ahead it has {rows['Seasonal naive']:.2f} of a seasonal naive "
        f"forecast's error, and {rows['Ridge']:.2f} of our ridge"
    ]


def peers():
    gain = 1 - gmean(table("auto peers").drop("geometric mean"))
    return [
        f"{gain[0]:.0%} below that of statsforecast's MSTL, {gain[1]:.0%} below fdars's"
        f" and {gain[2]:.0%} below a seasonal naive"
    ]


def markets():
    rows = table("day_ahead records")
    ours, best = rows["Ours"], rows[["LEAR", "DNN"]].min(axis=1)
    return [
        f"{ours['epf_np']:.2f} on Nord Pool and {ours['epf_be']:.2f} on Belgium",
        f"best models have {best['epf_np']:.2f} and {best['epf_be']:.2f}",
    ]


def chronos():
    long, short = (
        rows["MAE, Auto"] / rows["MAE, Chronos-2"]
        for rows in map(table, ["pretrained long", "pretrained short"])
    )
    rows = table("pretrained long")
    loses_quantiles = rows["Pinball, Auto"] > rows["Pinball, Chronos-2"]
    assert list(rows.index[loses_quantiles]) == ["epf_np", "epf_be"]
    assert list(rows.index[long > 1]) == ["epf_be"]
    return [
        f"{gmean(long):.2f} of the MAE of the pretrained Chronos-2. But Chronos-2 wins "
        "on prices: in pinball loss on both markets, and in MAE on Belgium's",
        f"without covariates it had {gmean(short):.2f} of its MAE",
    ]


def mortality():
    rows = table("years accuracy")
    seen, held_out = rows["Over Lee-Carter's"].groupby(level=0, sort=False).agg(gmean)
    leads = rows["Years ahead"]
    return [
        f"{leads.min()} to {leads.max()} years ahead, it has {seen:.2f} of Lee",
        f"{held_out:.2f} on a country that was held out",
    ]


def deciles():
    gaps = table("quantiles deciles")["Largest gap"].map(at_most)
    assert gaps.idxmax() == "graz_pm10"
    return [
        f"within {gaps[['epf_np', 'epf_be']].max()} of their levels on the prices of "
        f"Nord Pool and Belgium, {gaps['spain_electricity_price']} on Spain's, and "
        f"{gaps.max()} at worst, on PM10"
    ]


def bands():
    rows = table("stress real_bands").drop("mean")
    near, far = rows["Step 1"], rows["Step 30"]
    return [
        f"90% bands hold {near.min():.0%} to {near.max():.0%} of whole curves one step "
        f"ahead, on {len(rows)} real series",
        f"Thirty steps ahead they hold as few as {far.min():.0%}",
    ]


def scale():
    row = table("large_panels growth").loc["10000"]
    return [
        f"10,000 simulated series of a year of hours take {row['CPU seconds']:.0f} "
        f"seconds and {row['Peak MB'] / 1000:.1f} GB"
    ]


HEADLINES = [
    league,
    further_ahead,
    peers,
    markets,
    chronos,
    mortality,
    deciles,
    bands,
    scale,
]


@pytest.mark.parametrize("headline", HEADLINES)
def test_a_headline_is_that_of_its_table(headline):
    for phrase in headline():
        assert phrase in RESULTS


def test_no_figure_is_without_a_table():
    rest = RESULTS
    for headline in HEADLINES:
        for phrase in headline():
            rest = rest.replace(phrase, "")
    assert not re.findall(r"\S*\d\S*", rest)
