"""Times taylor against the faster of tsit5 and dop853 at the same tolerance, which decides the default for flows."""

from typing import Any

import skewflow

TOLERANCES = [1e-3, 1e-5, 1e-8, 1e-11, 1e-14]
CASES: list[tuple[str, dict[str, Any]]] = [
    ("lorenz", {"sweep": {"rho": "28:29:64"}, "time": 50}),
    ("rossler", {"sweep": {"c": "5.7:5.8:64"}, "time": 200}),
    ("duffing", {"sweep": {"gamma": "0.3:0.5:64"}, "time": 200}),
    ("pendulum", {"sweep": {"q": "1:2:64"}, "time": 200}),
    *(("lorenz96", {"sweep": {"F": "8:9:16"}, "set": {"N": n}, "time": 10}) for n in (6, 10, 20)),
]


def main() -> None:
    print(skewflow.devices()[0]["description"])
    print(f"{'times as fast at':<22}" + "".join(f"{tolerance:>8g}" for tolerance in TOLERANCES))
    for model, options in CASES:
        for command in (skewflow.lyapunov, skewflow.integrate):
            print(f"{command.__name__:<10}{model:<10}{options.get('set', {}).get('N', ''):<2}", end="")
            for tolerance in TOLERANCES:
                best = dict.fromkeys(("taylor", "tsit5", "dop853"), float("inf"))
                for method in list(best) * 7:
                    result = command(model, method=method, tolerance=tolerance, backend="cpu", threads=1, **options)
                    best[method] = min(best[method], skewflow.report(result)["seconds"])
                print(f"{min(best['tsit5'], best['dop853']) / best['taylor']:>8.2f}", end="", flush=True)
            print()


if __name__ == "__main__":
    main()
