"""Reading (samples, channels) recordings piece by piece. The format is told from the content."""

from txchain.files.recordings.opening import open_recording, read_iq
from txchain.files.recordings.recording import Recording

__all__ = ["Recording", "open_recording", "read_iq"]
