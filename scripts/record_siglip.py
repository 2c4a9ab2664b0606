"""Record SigLIP's unit vectors, as `transformers` gives them, in tests/media/recorded/siglip.npz.

They are of the test pictures and of a few shipped captions. Run it after `make peers`, with
.venv-peers/bin/python, from the top of the checkout.
"""

import sys
from pathlib import Path

import numpy as np
import torch
import transformers

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.media import made

_MODEL = "google/siglip-base-patch16-224"
_SHIPPED = "omnitui/engine/encoder/lite/captions.npz"
_CAPTIONS = ["a photo of clock", "a photo of traffic light", "a photo of noise", "receipt"]


def main() -> None:
    model = transformers.SiglipModel.from_pretrained(_MODEL)
    processor = transformers.SiglipImageProcessorPil.from_pretrained(_MODEL)
    tokenizer = transformers.PreTrainedTokenizerFast.from_pretrained(_MODEL)
    texts = _CAPTIONS + np.char.decode(np.load(_SHIPPED)["texts"][-4:]).tolist()
    ids = tokenizer(texts, padding="max_length", max_length=64, return_tensors="pt").input_ids
    with torch.inference_mode():
        output = model(ids, processor(made.pictures(), return_tensors="pt").pixel_values)
    np.savez(
        made.RECORDED / "siglip.npz",
        pictures=output.image_embeds.numpy(),
        texts=np.char.encode(texts),
        captions=output.text_embeds.numpy(),
    )


if __name__ == "__main__":
    main()
