"""What the doctor's tests share, on every port."""

# Faults whose finding has another key. An open PROG line stays at its last level.
_SAME_AS = {"scl_open": "serial_open", "sda_open": "serial_open", "sdenb_open": "serial_open"}


def examine(run):
    """The doctor's result. It must break no rule of the bench, and explain every check."""
    violations = run.bench.sim.violations
    before = len(violations)
    result = run.call("doctor")
    assert violations[before:] == []
    for check in result["checks"]:
        assert check["saw"] and check["expected"]
        assert bool(check["advice"]) == (check["ok"] is False)
    return result


def faults(result):
    return [finding["fault"] for finding in result["findings"]]


def check(result, name):
    return next(check for check in result["checks"] if check["name"] == name)


def finding_for(fault, bench):
    if fault.startswith("prog") and fault.endswith("_open"):
        level = bench.pll.prog["abc".index(fault[5])].level
        return fault.replace("open", "stuck_high" if level else "stuck_low")
    return _SAME_AS.get(fault, fault)
