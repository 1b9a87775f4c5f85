"""LALSuite as an independent witness."""

from functools import cache

import lalpulsar
from solar_system_ephemerides.paths import body_ephemeris_path


@cache
def ephemeris():
    return lalpulsar.InitBarycenter(
        *(str(body_ephemeris_path(b, "DE405")) for b in ("earth", "sun"))
    )
