"""From a query to a page of hits; passages, completions and the map."""
