"""The kernels of word search: terms, stems, postings and snippets."""
