import os

# The tests run in parallel processes, which threaded linear algebra would only slow down.
for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
os.environ["HIERDEP_DEBUG"] = "1"
