import json


def write_set(folder, documents, answers, **query_files):
    """`answers` gives each query's document. A query is a text, or the fields of its row."""
    folder.mkdir(parents=True, exist_ok=True)
    if documents:
        _write_rows(folder / "corpus.jsonl", documents.items())
    for name, queries in query_files.items():
        _write_rows(folder / f"{name.replace('_', '-')}.jsonl", enumerate(queries))
    (folder / "qrels.tsv").write_text("".join(f"{q}\t{d}\t1\n" for q, d in enumerate(answers)))
    return folder


def _write_rows(path, rows):
    fields = ({"_id": key} | ({"text": row} if isinstance(row, str) else row) for key, row in rows)
    path.write_text("\n".join(map(json.dumps, fields)))
