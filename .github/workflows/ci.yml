name: CI

on: [push, pull_request]

permissions:
  contents: read

env:
  ROS_AUTOMATIC_DISCOVERY_RANGE: LOCALHOST

jobs:
  wheels:
    runs-on: ubuntu-24.04
    strategy:
      matrix:
        python: ['3.10', '3.12']
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: .ci/run

  colcon:
    runs-on: ubuntu-24.04
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy]
    container: ros:${{ matrix.distro }}-ros-base
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/secest_ros
      - name: Install the dependencies
        run: |
          apt-get update
          apt-get install -y iproute2 python3-venv
          python3 -m venv --system-site-packages .venv
          .venv/bin/pip install 'numpy<2' -r src/secest_ros/requirements.txt hypothesis
      - name: Build and test
        run: |
          source /opt/ros/${{ matrix.distro }}/setup.bash
          source .venv/bin/activate
          python -m colcon build
          source install/setup.bash
          python -m colcon test --return-code-on-test-failure --event-handlers console_direct+
