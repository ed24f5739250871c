"""One build for pip and for colcon."""

from glob import glob

from setuptools import find_packages, setup

setup(
    name="ddlpv",
    version="0.1.0",
    description="Data-driven LPV control with a checked guarantee, for ROS 2",
    license="Apache-2.0",
    python_requires=">=3.10",
    package_dir={"": "src"},
    packages=find_packages("src"),
    package_data={
        "ddlpv": ["py.typed", "ros/*.xml", "export/templates/*"],
        "ddlpv.report": ["*.css", "*/*.css", "*/*.js", "charts/uplot/*"],
    },
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/ddlpv"]),
        ("share/ddlpv", ["package.xml"]),
        ("share/ddlpv/config", sorted(glob("config/*"))),
        ("share/ddlpv/launch", sorted(glob("launch/*.launch.py"))),
        ("lib/ddlpv", sorted(glob("scripts/*"))),
    ],
    install_requires=[
        "backports.zstd; python_version < '3.14'",
        "clarabel>=0.11",
        "cvxpy>=1.5",
        "lz4",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "openpyxl>=3.0",
        "pyserial>=3.5",
        "pyusb>=1.2",
        "PyYAML>=5.4",
        "rosbags>=0.11.9",
        "scipy>=1.8",
        "tqdm>=4.57",
    ],
    extras_require={
        "ros": [
            "ros-rclpy[fastrtps]==7.1.6",
            "ros-jazzy-diagnostic-msgs",
            "ros-jazzy-sensor-msgs",
            "ros-jazzy-std-msgs",
            "ros-jazzy-std-srvs",
            "ros-jazzy-trajectory-msgs",
        ],
        "control": ["control>=0.10"],
        "robot": ["mujoco"],
        "bench": ["control>=0.10", "deepctools", "gymnasium[mujoco]", "simple-pid", "sippy_unipi"],
        "test": [
            "control>=0.10",
            "hypothesis",
            "mcap",
            "mujoco",
            "pytest",
            "pytest-cov",
            "pytest-xdist",
            "selenium>=4.11",
            "simple-pid",
        ],
        "lint": ["import-linter~=2.18", "mypy~=2.5.0", "ruff~=0.17.8", "types-PyYAML"],
    },
    entry_points={"console_scripts": ["ddlpv = ddlpv.cli.main:main"]},
)
