# Shared by the scripts that test in an environment of their own. They run in the checkout's root.

# Nothing of a sourced ROS, or of another environment's ROS wheels, may reach these environments.
unset PYTHONPATH AMENT_PREFIX_PATH ROS_DISTRO RMW_IMPLEMENTATION _ROS_WHEELS_BOOTSTRAP_COMPLETE
if [[ ${LD_LIBRARY_PATH:-} == */opt/ros/* ]]; then unset LD_LIBRARY_PATH; fi
# The tests start many processes, and each would compile the package again.
unset PYTHONDONTWRITEBYTECODE
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST

# find_python VERSION...: prints the first that can make a virtual environment, if any.
find_python() {
    for version in "$@"; do
        for python in "python$version" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$version".*/bin/python; do
            if "$python" -c 'import ensurepip' 2>/dev/null; then
                echo "$python"
                return
            fi
        done
    done
}

# make_environment FOLDER PYTHON
make_environment() {
    "$2" -m venv "$1"
    touch "$1/COLCON_IGNORE"
}

# install_package FOLDER EXTRAS [PIP ARGUMENT]...
install_package() {
    local venv=$1 extras=$2 copy=$1/source
    shift 2
    # pip builds inside the source folder, so installs that run at once each need a copy.
    rm -rf "$copy"
    mkdir "$copy"
    cp -r setup.py setup.cfg pyproject.toml package.xml ddor_ros launch config resource "$copy"
    "$venv/bin/pip" install --quiet "./${copy}[$extras]" "$@"
    "$venv/bin/python" -c 'import sys; from importlib.metadata import version
print(sys.version.split()[0], *(f"{name} {version(name)}" for name in ("NumPy", "SciPy", "cvxpy")))'
}

# install_as_on_ubuntu FOLDER NUMPY SCIPY: fails if the workspace's requirements replace these two.
install_as_on_ubuntu() {
    local pip=$1/bin/pip system=("numpy==$2" "scipy==$3")
    "$pip" install --quiet "${system[@]}"
    "$pip" install --quiet --requirement requirements-workspace.txt
    if [ "$("$pip" freeze | grep -cxF -e "${system[0]}" -e "${system[1]}")" != 2 ]; then
        echo "requirements-workspace.txt replaces ${system[*]}." >&2
        return 1
    fi
}
