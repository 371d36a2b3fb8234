"""A script: Verovio's options and MusicXML in, and the SVG of each page out, both as JSON.

It has a process of its own, since an odd file can crash Verovio or keep it for ever.
"""

import json
import sys

if __name__ == "__main__":
    import verovio

    verovio.enableLog(verovio.LOG_OFF)
    toolkit, (options, text) = verovio.toolkit(), json.load(sys.stdin)
    toolkit.setOptions(options)
    pages = toolkit.getPageCount() if toolkit.loadData(text) else 0
    json.dump([toolkit.renderToSVG(number + 1) for number in range(pages)], sys.stdout)
