"""What the finder's two networks take and give. Training and the runtime share this."""

SPACE = 5.5  # pixels for each staff space, to which a page is scaled
CELL = 4  # pixels for each cell of a map
MULTIPLE = 16  # of which a page's sides are

# All maps are logits but "space", which is the logarithm of a staff's space over SPACE.
ANYWHERE = ("staff",)  # a middle line runs here
BETWEEN_STAVES = ("joined",)  # they are of one system
ALONG_STAVES = ("space", "upside_down", "notes", "bar_line", "opens_ending")
AT_BAR_LINES = ("double", "opens_repeat", "closes_repeat")
MARKS = ("segno", "coda", "to_coda", "fine", "da_capo", "dal_segno")  # wherever they are printed
MAPS = (*ANYWHERE, *BETWEEN_STAVES, *ALONG_STAVES, *AT_BAR_LINES, *MARKS)

# The numerals network takes a band along a system's top staff.
GLYPHS = "0123456789C\N{CENT SIGN}"  # a map of logits for each: it has its centre here
BAND_SPACE, BAND_ABOVE, BAND_BELOW = 8, 8, 3  # pixels for each staff space; spaces from the middle line
GLYPH_CELL = (4, 2)  # pixels: high and wide
