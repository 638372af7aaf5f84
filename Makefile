# Each target makes the virtual environment that it needs.
PYTHON ?= python3
RUNS := .benchmarks
ONE_BLAS_THREAD := OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1
AVX2 := NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma

EXTRAS_demo :=
EXTRAS_test := [test]
EXTRAS_packages := [packages]
EXTRAS_docs := [docs]
EXTRAS_bench := [bench,peers]

.PHONY: demo test lint warmup docs bench quality packages clean
.PRECIOUS: .venv-%/ready

.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/python -m pip install --quiet --editable ".$(EXTRAS_$*)"
	touch $@

demo: .venv-demo/ready
	.venv-demo/bin/fastrv sample normal -n 1e8 --seed 42 -o x.npy
	.venv-demo/bin/python -c "import fastrv, numpy; \
		same = numpy.array_equal(numpy.load('x.npy', 'r'), fastrv.default_rng(42).normal(size=10**8)); \
		print('x.npy equals default_rng(42).normal(size=10**8):', same); raise SystemExit(not same)"

lint: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy

warmup: .venv-test/ready
	.venv-test/bin/fastrv warmup

test: .venv-test/ready
	$(MAKE) -j2 lint warmup
	.venv-test/bin/pytest -q -n auto --maxprocesses 4 --dist worksteal

bench: .venv-bench/ready
	mkdir -p $(RUNS)
	$(ONE_BLAS_THREAD) .venv-bench/bin/pytest -q benchmarks --benchmark-quiet \
		--benchmark-json $(RUNS)/native.json
	$(ONE_BLAS_THREAD) $(AVX2) .venv-bench/bin/pytest -q benchmarks --benchmark-quiet \
		--benchmark-json $(RUNS)/avx2.json -k "programs: or calls: or peers: or own: or scalar: or array: or system:"
	.venv-bench/bin/python -m benchmarks.cold_start > $(RUNS)/cold.json
	.venv-bench/bin/python -m benchmarks.report $(RUNS)/native.json $(RUNS)/avx2.json $(RUNS)/cold.json

docs: .venv-docs/ready
	.venv-docs/bin/mkdocs build

quality: .venv-test/ready
	.venv-test/bin/pytest -q -n auto -m slow -rP

packages: .venv-packages/ready
	.venv-packages/bin/pytest -q -m packages tests/project/test_packages.py

clean:
	rm -rf .venv-* $(RUNS) x.npy
