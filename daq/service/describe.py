"""A rig's status and results in words."""

from collections.abc import Mapping
from typing import Any


def printable(text: object) -> str:
    """Replace control characters, so that others' text is safe in a log or a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text))


def describe_step(status: Mapping[str, Any]) -> str:
    """Name the current run and step."""
    run, step = status.get("run"), status.get("step")
    if not run:
        return ""
    return printable(run["name"] + (f" {step['number']}/{step['count']}: {step['label']}" if step else ""))


def describe_result(result: Mapping[str, Any]) -> str:
    """Give a result's kind, stress, Vs and grade in one line."""
    vs_m_s, stress_pa = result["vs_m_s"], result["effective_stress_pa"]
    found = "no Vs" if vs_m_s is None else f"Vs {vs_m_s:.1f} m/s"
    stress = "" if stress_pa is None else f" at {stress_pa / 1e3:.1f} kPa"
    revised = " (revised)" if result.get("revision", 1) > 1 else ""
    return printable(f"{result['kind']}{stress}{revised}: {found}, {result['grade']}")


def describe_pressure(status: Mapping[str, Any]) -> str:
    """Give the cell pressure and its set point."""
    pressure = status.get("pressure")
    if not pressure:
        return ""
    target = "" if pressure["target_pa"] is None else f" (set {pressure['target_pa'] / 1e3:.1f})"
    return f"{pressure['cell_pa'] / 1e3:.1f} kPa{target}"


def needs_attention(status: Mapping[str, Any]) -> list[str]:
    """List what a person should read, the most urgent first."""
    prompt, delivery = status.get("prompt"), status.get("delivery") or {}
    lines = [f"Asks: {prompt['text']}"] if prompt else []
    alarms = [a for a in reversed(status.get("alarms") or []) if a["message"] != status.get("message")]
    lines += [status["message"]] if status.get("message") else []
    for alarm in sorted(alarms, key=lambda alarm: alarm["level"] != "alarm"):
        lines.append(
            f"{alarm['level'].capitalize()} at {alarm['occurred_at'][11:16]} UTC: {alarm['message']}"
        )
    lines += [health["problem"] for health in delivery.values() if health and health["problem"]]
    return [printable(line) for line in lines]
