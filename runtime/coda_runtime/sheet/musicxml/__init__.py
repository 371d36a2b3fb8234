"""MusicXML as a score: Verovio engraves its pages, and its notes and its form come from the file."""
