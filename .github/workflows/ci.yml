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

  oldest:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: '3.10'
      - run: make oldest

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
      # The image leaves out recommended packages, and with them the old libraries that users have.
      - name: Install what a desktop ROS machine has
        env:
          DEBIAN_FRONTEND: noninteractive
        run: |
          apt-get update
          apt-get install -y --install-recommends ros-${{ matrix.distro }}-desktop ros-dev-tools \
            iproute2 python3-venv python3-coverage python3-pytest-cov python3-matplotlib \
            python3-scipy python3-lz4 python3-rich
      - name: Install the dependencies as the README says
        run: |
          python3 -m venv --system-site-packages .venv
          .venv/bin/pip install 'numpy<2' -r src/secest_ros/requirements.txt hypothesis
      - name: Build and test
        run: |
          source /opt/ros/${{ matrix.distro }}/setup.bash
          source .venv/bin/activate
          python -m colcon build
          source install/setup.bash
          python -m colcon test --return-code-on-test-failure --event-handlers console_direct+
