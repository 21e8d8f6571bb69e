"""What a search is told beforehand about where good gaits lie."""
