"""What the service refuses. docs/service.md states each."""

STREAMS_PER_WORKER = 24  # of a model that steps many at once; else one
IDLE = 30  # seconds in which a stream gives no frame, or an upload no byte
DRAIN = 600.0  # seconds for which streams may go on after SIGTERM

LARGEST_UPLOAD = 100 * 10**6  # bytes
MOST_PAGES = 200
LONGEST_TAKE = 2 * 3600  # seconds
MOST_CHORES = 32  # that are being received, wait or run

RATES = (8_000, 96_000)  # hertz
LARGEST_MESSAGE = 2**18  # bytes
LONGEST_TEXT = 2**15  # characters
MOST_MESSAGES = 500  # from one frame to the next; each of MIDI's counts
LONGEST_LEAP = 60  # seconds that one `gap` or `midi` may add

SCORES_KEPT = 8  # in each process's memory, besides those in use
