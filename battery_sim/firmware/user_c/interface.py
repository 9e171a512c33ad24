"""What Python needs to know of balancer.h."""

import re

from battery_sim.support.files import DATA

HEADER_NAME = "balancer.h"
HEADER = (DATA / "firmware" / HEADER_NAME).read_text()
# The macro for each part of the hardware, in the order of their bits.
HARDWARE = {"bleed": "BALANCER_BLEED", "converter": "BALANCER_CONVERTER"}


def _numbers_of(struct: str) -> dict[str, str]:
    (body,) = re.findall(rf"{{([^}}]*)}} {struct};", HEADER)
    return dict(re.findall(r"balancer_real (\w+); +/\* (.*) \*/", body))


# The readings that a board supplies, in order, with what each means.
CELL_READINGS = _numbers_of("balancer_cell")
PACK_READINGS = _numbers_of("balancer_readings")
