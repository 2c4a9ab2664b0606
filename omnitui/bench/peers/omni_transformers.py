"""The omni backbone as `transformers` runs it, in fp32, with the adapter merged by PyTorch.

Request: `folder`, `name`, `batches` of token ids, `rounds`. Answer: `seconds` of the best round
and the `vectors`.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import torch
import transformers


def tensors(path: Path, prefix: str) -> dict[str, Any]:
    with transformers.modeling_utils.safe_open(path, "pt") as file:
        names = [name for name in file.offset_keys() if name.startswith(prefix)]
        return {name.removeprefix(prefix): file.get_tensor(name).float() for name in names}


def backbone(folder: Path, name: str) -> Any:
    config = json.loads((folder / "config.json").read_text())["text_config"]
    weights = tensors(folder / "model.safetensors", "language_model.")
    adapter = folder / "adapters" / "retrieval"
    lora = json.loads((adapter / "adapter_config.json").read_text())
    pairs = tensors(adapter / "adapter_model.safetensors", "base_model.model.language_model.")
    for key, down in pairs.items():
        if ".lora_A" in key:
            target = key.replace(".lora_A", "")
            change = lora["lora_alpha"] / lora["r"] * pairs[key.replace("lora_A", "lora_B")] @ down
            weights[target] = (weights[target] + change).bfloat16().float()
    if name == "omni-nano":
        model = transformers.EuroBertModel(transformers.EuroBertConfig(**config))
    else:
        model = transformers.Qwen3Model(transformers.Qwen3Config(**config))
    model.load_state_dict(weights, assign=True)
    return model.eval()


@torch.inference_mode()  # type: ignore[untyped-decorator]
def embed(model: Any, batch: list[list[int]]) -> Any:
    lengths = torch.tensor([len(ids) for ids in batch])
    ids = torch.nn.utils.rnn.pad_sequence([torch.tensor(ids) for ids in batch], batch_first=True)
    mask = torch.arange(ids.shape[1]) < lengths[:, None]
    rows = model(input_ids=ids, attention_mask=mask.long(), use_cache=False).last_hidden_state
    return torch.nn.functional.normalize(rows[torch.arange(len(batch)), lengths - 1], dim=-1)


def main() -> None:
    request = json.load(sys.stdin)
    model = backbone(Path(request["folder"]), request["name"])
    embed(model, request["batches"][0][:2])
    seconds = []
    for _ in range(request["rounds"]):
        started = time.perf_counter()
        vectors = torch.cat([embed(model, batch) for batch in request["batches"]])
        seconds.append(time.perf_counter() - started)
    print(json.dumps({"seconds": min(seconds), "vectors": vectors.tolist()}))


if __name__ == "__main__":
    main()
