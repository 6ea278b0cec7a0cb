"""Out-of-sample errors, and the predictive distribution that they give."""
