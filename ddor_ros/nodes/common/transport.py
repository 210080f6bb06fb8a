"""Keeps Fast DDS off shared memory, in which one stopped process can stall all the others."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ddor_ros.nodes.common.conventions import PROFILES_VARIABLE

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
#: The variable that names a profile, by the library's name. That changed with release 3.
_FILES = {
    "libfastdds": "FASTDDS_DEFAULT_PROFILES_FILE",
    "libfastrtps": "FASTRTPS_DEFAULT_PROFILES_FILE",
}
#: With any of these, the user has set the middleware up, and a profile might undo that.
_OWN_VARIABLES = *_FILES.values(), "FASTDDS_BUILTIN_TRANSPORTS", "ROS_DISCOVERY_SERVER"
_OWN_FILES = "DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml"


def loaded_library() -> str:
    """Return the name of the Fast DDS that this process has loaded, or ""."""
    with suppress(OSError):
        mapped = Path("/proc/self/maps").read_text(errors="replace")
        return next((name for name in _FILES if re.search(rf"/{name}[.-]", mapped)), "")
    return ""


def transport_variables(variables: Mapping[str, str], library: str) -> dict[str, str]:
    """Return what to add to a node's environment, if its starter has named the profiles' folder.

    The hosts that the node can reach stay the same. Where no profile does that, it is nothing.
    """
    folder, reach = variables.get(PROFILES_VARIABLE), variables.get(_RANGE) or "SUBNET"
    is_set_up = any(map(variables.get, _OWN_VARIABLES)) or any(map(os.path.exists, _OWN_FILES))
    if not folder or not library or is_set_up:
        return {}
    is_local = reach == "LOCALHOST" and not variables.get("ROS_STATIC_PEERS")
    profile = Path(folder, "udp_localhost.xml" if is_local else "udp.xml")
    is_served = is_local or reach in ("SUBNET", "SYSTEM_DEFAULT")
    if not (is_served and profile.is_file()) or variables.get("ROS_LOCALHOST_ONLY") == "1":
        return {}
    return {_FILES[library]: str(profile)} | ({_RANGE: "SYSTEM_DEFAULT"} if is_local else {})
