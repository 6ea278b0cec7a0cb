"""Hold an estimator of curves to the contract, in its author's own tests."""

from ._parametrize import parametrize_with_contract, parametrize_with_situations

__all__ = ["parametrize_with_contract", "parametrize_with_situations"]
