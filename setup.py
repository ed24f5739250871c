"""One build for pip and for colcon."""

from setuptools import find_packages, setup

setup(
    name="ddlpv",
    version="0.1.0",
    description="Data-driven LPV control with a checked guarantee, for ROS 2",
    license="Apache-2.0",
    python_requires=">=3.10",
    package_dir={"": "src"},
    packages=find_packages("src"),
    package_data={"ddlpv": ["py.typed"]},
    install_requires=[
        "clarabel>=0.9",
        "cvxpy>=1.5",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "openpyxl>=3.0",
        "pyserial>=3.5",
        "pyusb>=1.2",
        "PyYAML>=5.4",
        "rosbags>=0.10",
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
        ],
        "test": ["hypothesis", "pytest", "pytest-cov"],
        "lint": ["import-linter", "mypy", "ruff", "types-PyYAML"],
    },
    entry_points={"console_scripts": ["ddlpv = ddlpv.cli.main:main"]},
)
