"""What happens to a page, a performance and a sound on the way to the user."""
