"""Where `fetch` gets files. A source yields bytes under a name, and knows nothing of the reader or the store."""
