import gc

from hypothesis import HealthCheck, settings

settings.register_profile(
    "symq", derandomize=True, deadline=None, database=None, max_examples=25, suppress_health_check=list(HealthCheck)
)
settings.load_profile("symq")

# As the command does: SymPy makes many small objects, and few cycles.
gc.set_threshold(100_000, 20, 100)
