"""Saves all-MiniLM-L6-v2's embeddings of 21,000 sentences from docstrings: those of the standard
library, SciPy and NumPy. Or of the column `text` of a CSV file, in its order.

Needs onnxruntime, tokenizers 1.0 and huggingface_hub.
"""

import argparse
import re
import sysconfig
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import scipy
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

from explo2_sparse import threads

MODEL = "Xenova/all-MiniLM-L6-v2"


def docstrings() -> list[str]:
    library = Path(sysconfig.get_path("stdlib"))
    paths = sorted(path for path in library.rglob("*.py") if "site-packages" not in path.parts)
    for package in scipy, np:
        paths += sorted(Path(package.__path__[0]).rglob("*.py"))
    texts = " ".join(path.read_text(errors="ignore") for path in paths)
    prose = " ".join(" ".join(re.findall(r'(?s)"""(.*?)"""', texts)).split())
    return [*dict.fromkeys(re.findall(r"[a-z]+ [a-z0-9 ,'()-]{15,120}\.", prose.lower()))][:21_000]


def embedded(sentences: list[str]) -> np.ndarray:
    """Sentences of one length share a batch, so that none is padded."""
    tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json")).compile()
    settings = onnxruntime.SessionOptions()
    settings.intra_op_num_threads = threads.thread_count()
    session = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx"), settings)
    tokens = [[i for i in tokenizer.encode(sentence).ids if i] for sentence in sentences]
    lengths, vectors = np.array([*map(len, tokens)]), np.empty((len(tokens), 384), np.float32)
    for length in np.unique(lengths):
        rows = np.flatnonzero(lengths == length)
        for part in threads.slices(len(rows), 64):
            ids = np.array([tokens[row] for row in rows[part]], np.int64)
            feed = {"input_ids": ids, "attention_mask": 0 * ids + 1, "token_type_ids": 0 * ids}
            vectors[rows[part]] = session.run(None, feed)[0].mean(axis=1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the .npy file to write")
    parser.add_argument("--sentences", type=Path, help="the CSV file")
    options = parser.parse_args()
    given = options.sentences and pd.read_csv(options.sentences, keep_default_na=False)["text"]
    np.save(options.out, embedded(docstrings() if given is None else list(given)))
