"""Records the logits that transformers gives for the pairs of the reranker's tests.

Run it with the peers' Python, from the top of the project, after changing them:

    .venv-peers/bin/python scripts/record_reranker.py
"""

import json
import sys

import torch
from transformers import AutoModelForSequenceClassification, AutoTokenizer

sys.path.insert(0, ".")
from tests.encoder.models import PASSAGES, QUERIES, RECORDED_LOGITS

NAME = "cross-encoder/ms-marco-MiniLM-L6-v2"


def main() -> None:
    tokenizer = AutoTokenizer.from_pretrained(NAME)
    model = AutoModelForSequenceClassification.from_pretrained(NAME).eval()
    recorded = []
    for query in QUERIES:
        pairs = tokenizer([query] * len(PASSAGES), PASSAGES, padding=True, return_tensors="pt")
        with torch.no_grad():
            recorded.append([round(each, 4) for each in model(**pairs).logits[:, 0].tolist()])
    RECORDED_LOGITS.write_text(json.dumps(recorded) + "\n")


if __name__ == "__main__":
    main()
