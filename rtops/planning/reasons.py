"""Why each plant releases what it does in a plan's first month: a limit that binds, or the value of its water."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import isclose

import numpy as np

from rtops.language import joined, tr
from rtops.language.places import usual_name
from rtops.language.terms import limit_name
from rtops.planning.model.inputs import PlanInputs
from rtops.planning.model.margins import BINDING_SHARE, TOLERANCE
from rtops.planning.plan import Plan
from rtops.system.case import Case
from rtops.system.limits import Limit, resolve
from rtops.system.months import HM3_PER_M3S_HOUR

# By the name in `binding`: the window's field and its unit. Of several that bind, the first is given.
_ON_FLOW = {
    "max_outflow": ("max_outflow_m3s", "m³/s"),
    "min_outflow": ("min_outflow_m3s", "m³/s"),
    "outflow_change": ("max_outflow_change_m3s", "m³/s"),
    "min_turbine": ("min_turbine_m3s", "m³/s"),
    "min_generation": ("min_generation_mw", "MW"),
}
_ON_STORAGE = {"flood_control": "max_storage_hm3", "min_storage": "min_storage_hm3"}
_ON_TURBINES = {"capacity": ("capacity_mw", "MW"), "max_turbine": ("max_turbine_m3s", "m³/s")}


def reasons_for(case: Case, inputs: PlanInputs, plan: Plan) -> tuple[str, ...]:
    """By plant."""
    month = _FirstMonth(case.pinned(), inputs, plan)
    return tuple(joined(" ", [month.reason(i), *month.transfers(i)]) for i in range(len(case.cascade)))


@dataclass(frozen=True, eq=False)
class _FirstMonth:
    case: Case
    inputs: PlanInputs
    plan: Plan

    def reason(self, i: int) -> str:
        stores, has_turbines = self.case.cascade.has_reservoir[i], self.inputs.window.has_turbines[:, i]
        limit = self._flow_limit(i) or (self._storage_limit(i) if stores else "") or self._turbine_limit(i)
        if not stores:
            said = joined(" ", [tr("It has no storage, and passes on what arrives."), self._at(limit)])
        else:
            said = self._at(limit) or self._limit_below(i) or joined(" ", [self._load(), self._water_value(i)])
        if not has_turbines[0]:
            lacking = (
                tr("Its turbines are not built yet.") if has_turbines.any() else tr("It has no turbines in service.")
            )
            said = joined(" ", [lacking, said])
        if (spill_m3s := self._curve_spill_m3s(i)) > max(self._trace_m3s(i), 0.5):
            said = joined(" ", [said, tr("Its spill curve expects {flow:,.0f} m³/s of spill.", flow=spill_m3s)])
        return joined(" ", [said, *(tr("It cannot keep its {limit}.", limit=x) for x in self._broken_limits(i))])

    def transfers(self, i: int) -> list[str]:
        said = []
        for transfer in (each for each in self.plan.transfers if each["source"] == self.case.cascade.ids[i]):
            flow_m3s, sink = transfer["flow_m3s"][0], self._name(self.case.cascade.position[transfer["sink"]])
            if flow_m3s > 0.5 and transfer["kind"] == "canal":
                said.append(
                    tr(
                        "The canal carries {flow:,.0f} m³/s to {plant}, to keep the two level.",
                        flow=flow_m3s,
                        plant=sink,
                    )
                )
            elif flow_m3s > 0.5:
                said.append(tr("It also sends {flow:,.0f} m³/s to {plant}.", flow=flow_m3s, plant=sink))
        return said

    def _at(self, limit: str) -> str:
        return limit and tr("Limit: {limit}.", limit=limit)

    def _limit_below(self, i: int) -> str:
        """A plant with no storage, or with a lake that is at a limit, can keep its limits only through those above."""
        cascade = self.case.cascade
        for j in cascade.river_below(i)[1:]:
            if cascade.has_reservoir[j] and not self._storage_limit(j):
                break
            spills = self._first("spill_m3s", j) - self._curve_spill_m3s(j) > self._trace_m3s(j)
            if limit := self._flow_limit(j) or ("" if spills else self._turbine_limit(j)):
                return tr("Limit downstream, at {plant}: {limit}.", plant=self._name(j), limit=limit)
        return ""

    def _curve_spill_m3s(self, i: int) -> float:
        """The spill that goes with its turbined flow."""
        turbined_m3s = self.plan.plants["turbined_m3s"]
        return float((self.inputs.window.physics.outflow_to_turbine_m3s(turbined_m3s) - turbined_m3s)[0, i])

    def _trace_m3s(self, i: int) -> float:
        return BINDING_SHARE * self._first("turbined_m3s", i) + TOLERANCE

    def _flow_limit(self, i: int) -> str:
        """One that the release is at. One that it breaks is no reason for it."""
        kinds = [kind for kind in _ON_FLOW if kind in self.plan.binding[i][0] and kind not in self._broken(i)]
        return next((self._on_flow(x, i) for x in kinds if x != "min_outflow" or self._limit(_ON_FLOW[x][0], i)), "")

    def _broken_limits(self, i: int) -> list[str]:
        return [self._on_flow(kind, i) for kind in _ON_FLOW if kind in self._broken(i)]

    def _broken(self, i: int) -> set[str]:
        place = self.plan.months[0], self.case.cascade.ids[i]
        return {each.kind for each in self.plan.violations if (each.month, each.plant) == place}

    def _on_flow(self, kind: str, i: int) -> str:
        field, unit = (_ON_FLOW | _ON_TURBINES)[kind]
        value = self._limit(field, i)
        said = tr("{value:,.0f} {unit}", value=value, unit=unit)
        if not (row := self._row(field, i, value)) and (row := self._row_for_some_days(field, i)):
            said = tr("{value}, as a mean over the days", value=said)
        return self._quoted(kind, said, row)

    def _row_for_some_days(self, table: str, i: int) -> Limit | None:
        tables = (table, "capacity_mw") if table == "max_turbine_m3s" else (table,)  # an outage stops both
        own = (x for x in reversed(self.case.limits) if x.table in tables and x.plant == self.case.cascade.ids[i])
        month = self.plan.months[0]
        return next((x for x in own if (x.first_day and x.first == month) or (x.last_day and x.last == month)), None)

    def _load(self) -> str:
        demand_mw, total_mw = (self.inputs.demand[key][0] for key in ("demand_mw", "total_demand_mw"))
        if self.plan.system["demand_marginal_cost"][0] > TOLERANCE:
            return tr("The demand of {mw:,.0f} MW sets the releases.", mw=float(demand_mw))
        if self.plan.system["generation_mw"][0] > (1 - BINDING_SHARE) * total_mw:
            return tr("The whole load of {mw:,.0f} MW is met.", mw=float(total_mw))
        return ""

    def _storage_limit(self, i: int) -> str:
        cascade, binding = self.case.cascade, self.plan.binding[i][0]
        for kind, name in _ON_STORAGE.items():
            if kind in binding and (row := self._row(name, i, value := self._first(name, i))):
                pct = 100 * (value - cascade.plants[i].min_storage_hm3) / cascade.useful_storage_hm3[i]
                if row.name.endswith("_level_m"):
                    return self._quoted(row.name.removesuffix("_m"), tr("{value:,.2f} m", value=row.value), row)
                return self._quoted(kind, tr("{pct:.1f}%", pct=pct), row)
        if "max_storage" in binding or "min_storage" in binding:
            return tr("the lake ends full") if "max_storage" in binding else tr("the lake ends empty")
        if "drawdown" in binding:
            fraction = self._limit("max_drawdown_hm3", i) / cascade.useful_storage_hm3[i]
            row = self._row("max_drawdown_fraction", i, fraction)
            return self._quoted("drawdown", tr("{pct:.1f}%", pct=100 * fraction), row, "config.toml")
        return ""

    def _turbine_limit(self, i: int) -> str:
        for kind, (field, _) in _ON_TURBINES.items():
            if kind not in self.plan.binding[i][0]:
                continue
            value, flow_m3s = self._limit(field, i), self._first("turbined_m3s", i)
            at_head_m3s = self.inputs.window.physics.turbine_limit_at_m3s(self.plan.plants["head_m"])[0, i]
            if kind == "max_turbine" and at_head_m3s < value:
                head_m = self._first("head_m", i)
                return tr("the turbines take {flow:,.0f} m³/s at a head of {head:.1f} m", flow=flow_m3s, head=head_m)
            return self._on_flow(kind, i)
        if self.inputs.window.has_turbines[0, i] and not self._limit("max_turbine_m3s", i):
            return self._on_flow("max_turbine" if self._limit("capacity_mw", i) else "capacity", i)
        if "group_limit" in self.plan.binding[i][0] and (grid := self.inputs.window.grid):
            groups = ", ".join(np.array(grid.groups.ids)[grid.groups.plant_factors[:, i] != 0])
            return tr("a group limit, in {groups} (group_limits.csv)", groups=groups)
        return ""

    def _water_value(self, i: int) -> str:
        inputs, grid = self.inputs, self.plan.grid
        if grid and "water_value_per_mwh" in self.plan.plants:
            return tr(
                "Its water is worth {value:,.0f} per MWh, against a price of {price:,.0f}.",
                value=self._first("water_value_per_mwh", i),
                price=float(grid.subsystems["marginal_cost_per_mwh"][0, grid.window.plant_subsystem[i]]),
            )
        if any(not each.unavoidable and each.kind != "starting_storage" for each in self.plan.violations):
            return tr("The release keeps the plan's violations as small as it can.")
        if not inputs.shares.keys() <= {"energy", "profit"}:
            return tr("No limit binds, so the objective decides: {names}.", names=", ".join(inputs.shares))
        price = inputs.demand["price"][0] * inputs.cost_per_money if "profit" in inputs.shares else 0.0
        per_mwh = inputs.shares.get("energy", 0.0) + price + self.plan.system["demand_marginal_cost"][0]
        return tr(
            "A hm³ is worth {value:,.0f} MWh in the lake, against about {now:,.0f} if it is released now.",
            value=self._first("water_value_mwh_per_hm3", i),
            now=self._released_mwh_per_hm3(i, float(per_mwh)),
        )

    def _released_mwh_per_hm3(self, i: int, per_mwh: float) -> float:
        """What it gives at the plants that have room for it, and then its value in the next lake."""
        cascade, physics, total = self.case.cascade, self.inputs.window.physics, 0.0
        for j in cascade.river_below(i):
            if j != i and cascade.has_reservoir[j]:
                return total + self._first("water_value_mwh_per_hm3", j)
            if not self._turbine_limit(j):
                mw_per_m3s = self._first("head_m", j) * physics.productivity_mw_per_m3s_m[0, j]
                mw_per_m3s *= 1 - physics.spill_share[0, j] * (self._curve_spill_m3s(j) > 0)
                total += per_mwh * mw_per_m3s / HM3_PER_M3S_HOUR
        return total

    def _quoted(self, kind: str, value: str, row: Limit | None, otherwise: str = "plants.toml") -> str:
        source = otherwise if row is None else row.source or (tr("the NEWAVE deck") if row.from_deck else "limits.csv")
        band = self._band(row) if row else ""
        return tr("{limit} of {value}{band} ({source})", limit=limit_name(kind), value=value, band=band, source=source)

    def _band(self, row: Limit) -> str:
        if not (band := row.condition):
            return ""
        lake = self._name(self.case.cascade.position[band.plant]) if band.plant else tr("the lake")
        if band.below_pct is not None:
            return tr(", since {lake} starts below {pct:g}%", lake=lake, pct=band.below_pct)
        return tr(", since {lake} starts at {pct:g}% or more", lake=lake, pct=band.from_pct) if band.from_pct else ""

    def _row(self, table: str, i: int, value: float) -> Limit | None:
        """The row of limits.csv that gives this value now. Of several, it is the most specific."""
        cascade, month, found = self.case.cascade, self.plan.months[0], []
        for row in (x for x in self.case.limits if x.plant in (None, cascade.ids[i]) and x.table == table):
            if row.condition:
                lake = cascade.position[row.condition.plant] if row.condition.plant else i
                low_hm3, high_hm3 = row.condition.edges_hm3(cascade)
                if not low_hm3[lake] <= self.plan.state.opening.storage_hm3[lake] < high_hm3[lake]:
                    continue
            if isclose(resolve([replace(row, condition=None)], cascade, (month,))[table][0, i], value):
                found.append(row)
        return max(reversed(found), key=lambda row: (bool(row.source), row.specificity), default=None)

    def _limit(self, field: str, i: int) -> float:
        return float(getattr(self.inputs.window, field)[0, i])

    def _first(self, key: str, i: int) -> float:
        return float(self.plan.plants[key][0, i])

    def _name(self, i: int) -> str:
        plant = self.case.cascade.plants[i]
        return usual_name(plant.code, plant.label)
