"""Line rate + what the user wants + the VCO's range -> a divisor, and why."""

from genlock.chips.el458x import FAMILIES, divisors
from genlock.compat import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Plan = tuple[int, bool, str]  # divisor, whether it is external, why

MIN_RATIO = const(256)
MAX_RATIO = const(4095)
MIN_WANTED_HZ = const(1_000_000)  # a setting from here up is a pixel clock, not a divisor
_BETWEEN_625_AND_525_HZ = const(15680)


def pio_limit_hz(cpu_hz: int) -> int:
    """The highest CLK OUT that PIO divides exactly: the reload takes four cycles."""
    return cpu_hz // 25 * 6


def plan(config: "dict[str, Any]", wanted: "str | int", line_hz: float, cpu_hz: int) -> "Plan":
    """`wanted` is "auto", a family, a divisor or a clock in Hz. ValueError gives the reason."""
    low, centre, high = config["vco_hz"]
    spare = (high - low) // 100  # a VCO at its very limit cannot correct a phase error
    built_in = divisors(config["pll"])
    divider = config["divider"]

    def fits(divisor: int) -> bool:
        return bool(low + spare <= divisor * line_hz <= high - spare)

    def checked(divisor: int, why: str) -> "Plan":
        if not fits(divisor):
            raise ValueError(
                "%d x %.1f Hz is %.4f MHz, and the VCO reaches %.4f to %.4f MHz"
                % (divisor, line_hz, divisor * line_hz / 1e6, low / 1e6, high / 1e6)
            )
        if divisor in built_in:
            return divisor, False, why + "; built in, so it adds no jitter"
        if divider == "pio":
            _check_pio(config, divisor, divisor * line_hz, cpu_hz)
        elif divider == "none" or divisor != divider * step:
            raise ValueError("%d is not built in, and the board has no divider for it" % divisor)
        return divisor, True, why + ("; PIO divider" if divider == "pio" else "; hardware divider")

    def of_family(family: str) -> int:
        side = 4 if line_hz > _BETWEEN_625_AND_525_HZ else 0
        return built_in[side + FAMILIES[config["pll"]].index(family)]

    def nearest(clock_hz: float) -> int:
        return round(clock_hz / line_hz / step) * step

    step = 2 if config["halves_external"] else 1
    if wanted != "auto":
        if isinstance(wanted, str):
            return checked(of_family(wanted), "family %s was asked for" % wanted)
        if wanted < MIN_WANTED_HZ:
            return checked(wanted, "this divisor was asked for")
        close = [n for n in built_in if abs(n * line_hz - wanted) < wanted / 1000]
        return checked(close[0] if close else nearest(wanted), "nearest to the wanted clock")

    if fits(of_family(config["family"])):
        return checked(of_family(config["family"]), "family %s" % config["family"])
    best = min(built_in, key=lambda n: abs(n * line_hz - centre))
    if fits(best):
        return checked(best, "nearest to the VCO's centre")
    if divider == "pio":
        target = min(centre, pio_limit_hz(cpu_hz) - line_hz * step)
        best = nearest(target if target > low + spare else centre)
        best = min(max(best, MIN_RATIO * step), MAX_RATIO * step)
    elif divider != "none":
        best = divider * step
    return checked(best, "no built-in divisor fits the VCO")


def _check_pio(config: "dict[str, Any]", divisor: int, clock_hz: float, cpu_hz: int) -> None:
    if config["halves_external"]:
        if divisor & 1:
            raise ValueError("%d is odd, and this board's EL4585 halves EXT DIV" % divisor)
        divisor //= 2
    if not MIN_RATIO <= divisor <= MAX_RATIO:
        raise ValueError("PIO divides by %d to %d, not %d" % (MIN_RATIO, MAX_RATIO, divisor))
    if clock_hz > pio_limit_hz(cpu_hz):
        raise ValueError(
            "PIO follows CLK OUT up to %.1f MHz, not %.3f MHz; choose a built-in divisor"
            % (pio_limit_hz(cpu_hz) / 1e6, clock_hz / 1e6)
        )
