"""One solve or several: the ranks, the output folder, and the way from a source to a result."""
