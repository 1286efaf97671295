"""What several precoders share: constraints, relaxations, scales, rounding and look-up tables."""
