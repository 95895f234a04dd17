name: LiveAvatar
on: [push, pull_request]
permissions:
  contents: read

env:
  TESTKIT: .
  EMULATOR_PORT: 8700

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 10
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with: {python-version: "3.12"}
      - uses: actions/setup-node@v4
        with: {node-version: 22}
      - name: Install
        run: python -m pip install "$TESTKIT" pytest

      - name: Test with the pytest fixture
        run: pytest examples/pytest-suite --junitxml reports/pytest.xml

      - name: Hold the proxy to the plugin contract
        run: >-
          liveavatar-testkit run --proxy-cmd 'node examples/node-proxy/server.mjs'
          --profile contract --junit reports/contract.xml

      - name: Start an emulator for the steps that follow
        run: |
          liveavatar-testkit serve --port "$EMULATOR_PORT" > reports/emulator.log 2>&1 &
          curl --fail --silent --retry 30 --retry-delay 1 --retry-connrefused \
            "http://127.0.0.1:$EMULATOR_PORT/_emulator/health"
          liveavatar-testkit doctor --url "http://127.0.0.1:$EMULATOR_PORT"

      - name: Run the agent
        run: LIVEAVATAR_BASE_URL="http://127.0.0.1:$EMULATOR_PORT" python examples/lite-agent/agent.py

      - uses: actions/upload-artifact@v4
        if: always()
        with: {name: reports, path: reports}
