"""One reader for price files in any common layout."""
