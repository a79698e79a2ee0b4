# Each target builds .venv as it needs it, from Python 3.11 or later. ARGS goes to the command.
PYTHON ?= $(shell for python in python3 python3.11 python3.12 python3.13 python3.14; do \
	$$python -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$python && break; done)
BIN := .venv/bin
NEW_ENVIRONMENT = $(or $(PYTHON),$(error Python 3.11 or later is needed: give its path as PYTHON=)) -m venv

.PHONY: demo test test-kafka test-lowest lint bench constraints
.NOTPARALLEL:

demo: .venv/.with-embedded
	$(BIN)/spreadstream demo $(ARGS)

test: .venv/.with-embedded .venv/.with-test
	$(BIN)/python -m pytest $(ARGS)

test-kafka: .venv/.with-embedded .venv/.with-test
	$(BIN)/python -m tests.on_kafka $(ARGS)

# Between them these tests use every dependency, in a worker, the dashboard and the commands.
LOWEST_TESTS := tests/interface tests/streams/worker/test_worker.py tests/streams/messages tests/streams/tables \
	tests/streams/web/test_api.py tests/streams/notify/test_webhook.py tests/streams/reports/test_marks.py \
	tests/streams/cli/test_calibrate.py tests/state/storage tests/models/test_callables.py tests/models/test_sorting.py

# The test tools go in first, so that they cannot raise a version that is to be proved.
test-lowest:
	$(NEW_ENVIRONMENT) --clear .venv-lowest
	.venv-lowest/bin/pip install --quiet -c constraints.txt uv pytest pytest-timeout 'confluent-kafka[schemaregistry]' \
		jsonschema xlsxwriter
	.venv-lowest/bin/uv pip install --python .venv-lowest --system-certs --resolution lowest-direct -e '.[embedded]'
	NUMBA_CACHE_DIR=$(CURDIR)/.venv-lowest/kernels .venv-lowest/bin/python -m pytest $(or $(ARGS),$(LOWEST_TESTS))

lint: .venv/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.with-bench .venv/.with-embedded .venv/.with-test
	$(BIN)/python -m benchmarks $(ARGS)

# Pins the newest versions that pyproject.toml allows. An Intel Mac needs an older numba, and what goes with it.
NOT_INTEL_MAC := sys_platform != "darwin" or platform_machine != "x86_64"
constraints:
	$(NEW_ENVIRONMENT) --clear .venv-pins
	.venv-pins/bin/python -m pip install --quiet -e '.[embedded,test,lint,bench]'
	.venv-pins/bin/python -m pip freeze --exclude-editable \
		| sed -E 's/^(llvmlite|numba|numpy|numpy-typing-compat|cryptography)==.*/&; $(NOT_INTEL_MAC)/' >constraints.txt
	rm -rf .venv-pins

$(BIN)/pip:
	$(NEW_ENVIRONMENT) .venv

.venv/.with-%: pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing the project with its $* extra. The first install takes a minute or two."
	@$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[$*]'
	@$(BIN)/python -m compileall -q models spreadstream state streams # as pip does for all but an editable install
	@touch $@
