"""The link: source -> transmitter -> medium -> receivers -> results. `engine` is its one loop."""
