"""Texts, and tiny seeded models in the real file layouts. scripts/record_lite.py uses them too."""

import json
import string
import zlib
from pathlib import Path

import numpy as np

RECORDED = Path(__file__).with_name("recorded.npz")
TEXTS = [
    "porsche",
    "where did I put the tax return?",
    "The lease ends on 31 March 2027, and the deposit of $1,450 is due back within 14 days.",
    "def parse_size(text: str) -> int:\n    return int(float(match[1]) * UNITS[match[2]])",
    "Crème brûlée für José, naïve façade",
    "東京の天気は晴れです。Привет, мир! 🙂",
    "Bees keep the brood warm by shivering, and cool the hive by fanning their wings. " * 20,
]
RECORDED_LOGITS = Path(__file__).with_name("recorded_logits.json")
QUERIES = ["when is the deposit paid back?", "how bees control temperature", "parse_size"]
PASSAGES = [*TEXTS[:-1], TEXTS[-1][:900]]

WIDTH, INNER, LAYERS, POSITIONS = 32, 48, 2, 160
TINY = {
    "bert": {"pooling": "cls_token", "prompts": {"query": "ask: ", "document": "tell: "}},
    "distilbert": {"pooling": "max_tokens"},
    "mpnet": {"pooling": "mean_tokens", "window": 150},
    "roberta": {"pooling": "mean_sqrt_len_tokens", "config": {"hidden_act": "gelu_new"}},
    "xlm-roberta": {"pooling": "lasttoken"},
}
_PIECES = [*string.ascii_lowercase, *string.digits]
_VOCABULARY = ["[CLS]", "[PAD]", "[SEP]", "[UNK]", "[MASK]", *string.punctuation, *_PIECES]
_VOCABULARY += [f"##{piece}" for piece in _PIECES]
_MODULES = {
    "bert": "attention.self.query attention.self.key attention.self.value attention.output.dense "
    "attention.output.LayerNorm intermediate.dense output.dense output.LayerNorm",
    "mpnet": "attention.attn.q attention.attn.k attention.attn.v attention.attn.o "
    "attention.LayerNorm intermediate.dense output.dense output.LayerNorm",
    "distilbert": "attention.q_lin attention.k_lin attention.v_lin attention.out_lin "
    "sa_layer_norm ffn.lin1 ffn.lin2 output_layer_norm",
}


def write_safetensors(path, tensors, metadata=None):
    kinds = {"float32": "F32", "float16": "F16", "uint16": "BF16", "int64": "I64"}
    header, end = {"__metadata__": metadata or {"format": "pt"}}, 0
    for name, tensor in tensors.items():
        span = [end, end := end + tensor.nbytes]
        header[name] = {
            "dtype": kinds[tensor.dtype.name],
            "shape": tensor.shape,
            "data_offsets": span,
        }
    text = json.dumps(header).encode()
    body = b"".join(tensor.tobytes() for tensor in tensors.values())
    path.write_bytes(len(text).to_bytes(8, "little") + text + body)


def tiny_tensors(kind):
    shapes = {
        "embeddings.word_embeddings.weight": (len(_VOCABULARY), WIDTH),
        "embeddings.position_embeddings.weight": (POSITIONS, WIDTH),
        "embeddings.LayerNorm.weight": (WIDTH,),
        "embeddings.LayerNorm.bias": (WIDTH,),
    }
    if kind == "mpnet":
        shapes["encoder.relative_attention_bias.weight"] = (32, 2)
    elif kind != "distilbert":
        shapes["embeddings.token_type_embeddings.weight"] = (2, WIDTH)
    sizes = [*[(WIDTH, WIDTH)] * 4, (WIDTH,), (INNER, WIDTH), (WIDTH, INNER), (WIDTH,)]
    for layer in range(LAYERS):
        prefix = f"{'transformer' if kind == 'distilbert' else 'encoder'}.layer.{layer}"
        for module, size in zip(_MODULES.get(kind, _MODULES["bert"]).split(), sizes, strict=True):
            shapes |= {f"{prefix}.{module}.weight": size, f"{prefix}.{module}.bias": size[:1]}
    tensors = {}
    for name, shape in shapes.items():
        noise = np.random.RandomState(zlib.crc32(name.encode())).standard_normal(shape)
        gain = len(shape) == 1 and name.endswith("weight")
        tensors[name] = np.float32(noise * (2 if "relative" in name else 0.2) + gain)
    return tensors


def write_tiny(folder, kind="bert"):
    about = TINY[kind]
    sizes = {"dim": WIDTH, "hidden_dim": INNER, "n_layers": LAYERS, "n_heads": 2}
    if kind != "distilbert":
        sizes = {"hidden_size": WIDTH, "intermediate_size": INNER, "layer_norm_eps": 1e-5}
        sizes |= {"num_hidden_layers": LAYERS, "num_attention_heads": 2}
    sizes |= {"vocab_size": len(_VOCABULARY), "max_position_embeddings": POSITIONS}
    modules = [("Transformer", ""), ("Pooling", "1_Pooling")]
    pooling = {"word_embedding_dimension": WIDTH, "pooling_mode_mean_tokens": False}
    files = {
        "config.json": {"model_type": kind, "pad_token_id": 1} | sizes | about.get("config", {}),
        "modules.json": [
            {"idx": at, "name": str(at), "path": path, "type": f"sentence_transformers.models.{m}"}
            for at, (m, path) in enumerate(modules)
        ],
        "1_Pooling/config.json": pooling | {f"pooling_mode_{about['pooling']}": True},
        "sentence_bert_config.json": {"max_seq_length": about.get("window", 48)},
        "config_sentence_transformers.json": {"prompts": about.get("prompts", {})},
        "tokenizer_config.json": {"tokenizer_class": "BertTokenizer", "do_lower_case": True},
        "tokenizer.json": _tokenizer(),
    }
    (folder / "1_Pooling").mkdir(parents=True)
    for name, content in files.items():
        (folder / name).write_text(json.dumps(content))
    write_safetensors(folder / "model.safetensors", tiny_tensors(kind))
    return folder


def _tokenizer():
    normalizer = {"clean_text": True, "handle_chinese_chars": True, "lowercase": True}
    return {
        "version": "1.0",
        "added_tokens": [],
        "normalizer": {"type": "BertNormalizer", "strip_accents": None} | normalizer,
        "pre_tokenizer": {"type": "BertPreTokenizer"},
        "post_processor": {"type": "BertProcessing", "cls": ["[CLS]", 0], "sep": ["[SEP]", 2]},
        "model": {
            "type": "WordPiece",
            "unk_token": "[UNK]",
            "continuing_subword_prefix": "##",
            "max_input_chars_per_word": 100,
            "vocab": {token: index for index, token in enumerate(_VOCABULARY)},
        },
    }
