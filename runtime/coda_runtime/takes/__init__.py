"""One take or many, from source to outputs. It knows no server."""
