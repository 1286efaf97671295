"""The gradient and splitting methods behind the baselines."""
