"""One `Device` for each radio library, and what loads those libraries and shuts them down."""
