"""How far the two close-outs differ for a five-year forward, as the counterparty's intensity grows.

A risk-free close-out ends the trade, and with it the losses to come, so an early default does little harm to a
forward that starts near 0. A replacement value still carries those losses.

Usage: python examples/close_outs.py
"""

from pathlib import Path

import jax

import jaxva

jax.config.update("jax_enable_x64", True)

FORWARD = jaxva.replace(
    jaxva.load_case(Path(__file__).with_name("paper.toml")),
    {
        "trades": [jaxva.Forward(strike=100, maturity=5)],
        "agreement.collateralization": 0,
        "investor.intensity": jaxva.CIR(initial=0.01, speed=0.5, mean=0.01, volatility=0.08),
    },
)

print(f"{'intensity':>9} {'risk-free':>10} {'replacement':>12} {'difference':>11}")
for level in (0.01, 0.03, 0.1, 0.3, 1.0):
    intensity = jaxva.CIR(initial=level, speed=0.5, mean=level, volatility=0.5 * level**0.5)
    case = jaxva.replace(FORWARD, {"counterparty.intensity": intensity})
    risk_free = jaxva.price(case).value
    replacement = jaxva.price(jaxva.replace(case, {"agreement.close_out": "replacement"})).value
    print(f"{level:9.0%} {risk_free:10.2f} {replacement:12.2f} {replacement - risk_free:11.2f}")
