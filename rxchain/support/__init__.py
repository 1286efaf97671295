"""What the other folders lean on: array types, lazy front doors, and messages for unknown names."""
