"""Saves all-MiniLM-L6-v2's embeddings of 21,000 sentences from docstrings: those of the standard
library, SciPy and NumPy.

Needs onnxruntime, tokenizers 1.0 and huggingface_hub. The argument is the .npy file to write.
"""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np
import onnxruntime
import scipy
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

MODEL = "Xenova/all-MiniLM-L6-v2"

library = Path(sysconfig.get_path("stdlib"))
paths = sorted(path for path in library.rglob("*.py") if "site-packages" not in path.parts)
paths += [
    path for package in (scipy, np) for path in sorted(Path(package.__path__[0]).rglob("*.py"))
]
texts = " ".join(path.read_text(errors="ignore") for path in paths)
prose = " ".join(" ".join(re.findall(r'(?s)"""(.*?)"""', texts)).split())
sentences = dict.fromkeys(re.findall(r"[a-z]+ [a-z0-9 ,'()-]{15,120}\.", prose.lower()))
sentences = list(sentences)[:21_000]

tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json")).compile()
session, vectors = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx")), []
for sentence in sentences:
    ids = np.array([tokenizer.encode(sentence).ids])
    ids = ids[ids > 0][None, :]  # without padding
    feed = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": 0 * ids}
    vectors.append(session.run(None, feed)[0].mean(axis=1))
embeddings = np.vstack(vectors)
np.save(sys.argv[1], embeddings / np.linalg.norm(embeddings, axis=1, keepdims=True))
print(embeddings.shape)
