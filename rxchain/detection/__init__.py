"""From received symbols to the blind scale, hard decisions and log-likelihood ratios."""
