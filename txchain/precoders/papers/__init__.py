"""The precoders of the five papers. Each file reads like its paper."""
