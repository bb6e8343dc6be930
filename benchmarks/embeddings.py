"""Saves all-MiniLM-L6-v2's embeddings of 10,000 sentences from the standard library's docstrings.

Needs onnxruntime, tokenizers and huggingface_hub. The only argument is the .npy file to write.
"""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

MODEL = "Xenova/all-MiniLM-L6-v2"

library = Path(sysconfig.get_path("stdlib"))
paths = sorted(path for path in library.rglob("*.py") if "site-packages" not in path.parts)
texts = " ".join(path.read_text(errors="ignore") for path in paths)
prose = " ".join(" ".join(re.findall(r'(?s)"""(.*?)"""', texts)).split())
sentences = {found.lower(): None for found in re.findall(r"[A-Z][a-z]+ [A-Za-z ,]{15,70}\.", prose)}
sentences = sorted(list(sentences)[:10_000], key=len)

tokenizer = Tokenizer.from_file(hf_hub_download(MODEL, "tokenizer.json"))
tokenizer.enable_padding()
session, vectors = onnxruntime.InferenceSession(hf_hub_download(MODEL, "onnx/model.onnx")), []
for start in range(0, len(sentences), 100):
    batch = tokenizer.encode_batch(sentences[start : start + 100])
    ids, mask = (
        np.array([item.ids for item in batch]),
        np.array([item.attention_mask for item in batch]),
    )
    states = session.run(
        None, {"input_ids": ids, "attention_mask": mask, "token_type_ids": 0 * ids}
    )[0]
    vectors.append(np.einsum("ijk,ij->ik", states, mask))
embeddings = np.vstack(vectors)
np.save(sys.argv[1], embeddings / np.linalg.norm(embeddings, axis=1, keepdims=True))
print(embeddings.shape)
