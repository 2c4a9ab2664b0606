"""Record what `transformers` makes of the test pictures and sounds, in tests/media/recorded.

Run it from the top of the checkout, after `make peers`. Sounds that are missing are first spoken
by espeak-ng.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import av
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from omnitui.bench.harness import Bench
from omnitui.bench.media_towers import ask_transformers, read_sound
from omnitui.engine.extract.pieces import SAMPLE_RATE
from omnitui.settings import Settings
from tests.media import made


def speak(voice: str, words: str, target: Path, scratch: Path) -> None:
    wave = scratch / "spoken.wav"
    subprocess.run(["espeak-ng", "-v", voice, "-s", "150", "-w", wave, words], check=True)
    frame = av.AudioFrame.from_ndarray(read_sound(wave)[None], format="flt", layout="mono")
    frame.sample_rate = SAMPLE_RATE
    with av.open(target, "w") as container:
        stream = container.add_stream("libopus", SAMPLE_RATE, layout="mono", bit_rate=24_000)
        container.mux([*stream.encode(frame), *stream.encode(None)])


def main(scratch: Path) -> None:
    for name, (voice, words) in made.SPOKEN.items():
        if not (target := made.RECORDED / f"{name}.ogg").exists():
            speak(voice, words, target, scratch)
    sounds = [made.speech(name) for name in made.SPOKEN]
    transcripts = {}
    for size in ("tiny", "base"):
        bench = Bench(Settings(whisper=size), scratch)
        answer = ask_transformers(bench, made.pictures(), sounds)
        transcripts[size] = dict(zip(made.SPOKEN, answer["transcripts"], strict=True))
    np.save(made.RECORDED / "vit_logits.npy", np.float32(answer["logits"]))
    recorded = {"transformers": answer["version"], **transcripts}
    text = json.dumps(recorded, indent=1, ensure_ascii=False)
    (made.RECORDED / "transcripts.json").write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
