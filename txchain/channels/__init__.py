"""The channels that a link goes through: random models, and measured ones from files."""
