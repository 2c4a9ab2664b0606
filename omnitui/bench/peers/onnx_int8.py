"""Times ONNX Runtime on a quantised MiniLM, with batches sorted by length to spare it padding."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import onnxruntime
from transformers import AutoTokenizer

_BATCH_SIZES = (4, 32)


def main() -> None:
    request = json.load(sys.stdin)
    folder, texts = Path(request["model"]), request["texts"]
    longest = json.loads((folder / "sentence_bert_config.json").read_text())["max_seq_length"]
    tokenizer = AutoTokenizer.from_pretrained(folder, local_files_only=True)
    session = onnxruntime.InferenceSession(request["onnx"], providers=["CPUExecutionProvider"])

    def encode(some: list[str], size: int) -> Any:
        ids = tokenizer(some, truncation=True, max_length=longest)["input_ids"]
        order = np.argsort([len(each) for each in ids])
        pooled = []
        for start in range(0, len(some), size):
            batch = [ids[index] for index in order[start : start + size]]
            padded = np.array([each + [0] * (len(batch[-1]) - len(each)) for each in batch])
            mask = (padded != 0).astype(np.int64)
            feed = {"input_ids": padded, "attention_mask": mask, "token_type_ids": 0 * mask}
            pooled.append((mask[:, None].astype(np.float32) @ session.run(None, feed)[0])[:, 0])
        return np.concatenate(pooled)[np.argsort(order)]

    encode(texts[:32], 32)
    timings = []
    for size in _BATCH_SIZES:
        started = time.perf_counter()
        vectors = encode(texts, size)
        timings.append(time.perf_counter() - started)
    np.save(request["vectors"], vectors)
    print(json.dumps({"seconds": min(timings)}))


if __name__ == "__main__":
    main()
