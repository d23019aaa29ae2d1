"""The processor time of each claim in derivations/identities, with the sample points and the printing of its proof."""

import time
from pathlib import Path
from statistics import median

import symq

FOLDER = Path(__file__).resolve().parent.parent / "derivations" / "identities"

if __name__ == "__main__":
    times = []
    for model in map(symq.load, sorted(FOLDER.glob("*.toml"))):
        for claim in model.claims:
            start = time.process_time()
            (judgement,) = symq.check(model, claims=[claim])
            str(symq.proof(judgement))
            times.append(time.process_time() - start)
            print(f"{times[-1]:5.2f} s  {judgement.verdict:<9}  {claim.ref}")
    print(f"{len(times)} claims: median {median(times):.2f} s, at most {max(times):.2f} s")
