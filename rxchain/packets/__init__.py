"""How a payload is cut into packets with a CRC, and put together again."""
