"""ViT and Whisper as `transformers` runs them, from decoded pixels and samples to the answer.

The request names the two models, and two `.npz` files of inputs.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
import transformers

_BATCH = 8


def timed(
    work: Callable[[list[Any]], list[Any]], inputs: list[Any], warm_up: int
) -> tuple[list[Any], float]:
    work(inputs[:warm_up])
    started = time.perf_counter()
    batches = [work(inputs[at : at + _BATCH]) for at in range(0, len(inputs), _BATCH)]
    return [each for batch in batches for each in batch], time.perf_counter() - started


def classify(folder: str, pictures: list[Any]) -> dict[str, Any]:
    processor = transformers.ViTImageProcessorPil()
    model = transformers.ViTForImageClassification.from_pretrained(folder)

    def work(batch: list[Any]) -> list[Any]:
        pixels = processor(batch, return_tensors="pt").pixel_values
        return list(model(pixels).logits.tolist())

    logits, seconds = timed(work, pictures, _BATCH)
    return {"logits": logits, "vit_seconds": seconds}


def transcribe(name: str, sounds: list[Any]) -> dict[str, Any]:
    processor = transformers.WhisperProcessor.from_pretrained(name)
    model = transformers.WhisperForConditionalGeneration.from_pretrained(name)

    def work(batch: list[Any]) -> list[Any]:
        features = processor(batch, sampling_rate=16_000, return_tensors="pt").input_features
        rows = model.generate(
            features, task="transcribe", return_timestamps=True, force_unique_generate_call=True
        )
        return [
            {
                "language": processor.decode(row[1]).strip("<|>"),
                "text": processor.decode(row, skip_special_tokens=True).strip(),
                "times": [
                    round((token - first_time) * 0.02, 2) for token in row if token >= first_time
                ],
            }
            for row in rows.tolist()
        ]

    first_time = model.generation_config.no_timestamps_token_id + 1
    transcripts, seconds = timed(work, sounds, 1)
    return {"transcripts": transcripts, "whisper_seconds": seconds}


def main() -> None:
    request = json.load(sys.stdin)
    pictures, sounds = (list(np.load(request[key]).values()) for key in ("pictures", "sounds"))
    answer: dict[str, Any] = {"version": transformers.__version__}
    with torch.inference_mode():
        answer |= classify(request["vit"], pictures)
        answer |= transcribe(request["whisper"], sounds)
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
