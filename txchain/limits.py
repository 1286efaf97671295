"""The largest sizes that txchain accepts. Anything beyond is refused at once."""

MAX_ANTENNAS = 4096
MAX_USERS = 256
MAX_PHASES = 64
MAX_BLOCK = 65_536
MAX_ARRAY_BYTES = 2 * 2**30  # one array in a channel file, judged from its header
MAX_TAPS = 1024
