"""What a server needs: serving, access, uploads, messages and the page's files."""
