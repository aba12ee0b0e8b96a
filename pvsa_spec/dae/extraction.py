"""Reads the equations out of an initialized ANDES system."""

import ast
from collections.abc import Iterator
from typing import Any

import numpy as np
from andes.core import discrete, service

from pvsa_spec.dae import limiters
from pvsa_spec.dae.equations import Branches, Demands, DeviceModel, Equations, Function
from pvsa_spec.errors import NetworkError
from pvsa_spec.models.codegen import generated_source
from pvsa_spec.models.system import System
from pvsa_spec.network.topology import Topology

_NETWORK = ("Bus", "Line", "PQ", "Shunt", "ConverterFlow")
# These keep their value: option switches, and slow or power-flow-only logic.
_STANDING = (discrete.Switcher, discrete.SortedLimiter, discrete.Sampling, discrete.ShuntAdjust)


def extract(system: System, topology: Topology) -> Equations:
    """Return the DAE of a system whose dynamics have been started."""
    dae = system.dae
    models = [
        _device_model(model)
        for name, model in system.exist.pflow_tds.items()
        if name not in _NETWORK and model.n and not model._all_replaced and model.cache.all_vars
    ]
    return Equations(
        start=np.concatenate([dae.x, dae.y]),
        mass=np.concatenate([dae.Tf, np.zeros(dae.m)]),
        states=int(dae.n),
        names=list(dae.xy_name),
        models=tuple(models),
        branches=_branches(system.Line),
        demands=_demands(system.PQ, system.Shunt),
        topology=topology,
    )


def _positions(model: Any) -> dict[int | str, int]:
    return {idx: position for position, idx in enumerate(model.idx.v)}


def _branches(line: Any) -> Branches:
    return Branches(
        positions=_positions(line),
        ends=np.array([line.a1.a, line.a2.a], dtype=np.int64),
        series=line.ghk.v + 1j * line.bhk.v,
        shunts=np.array([line.gh.v + 1j * line.bh.v, line.gk.v + 1j * line.bk.v]),
        tap=np.array(line.tap.v, dtype=float),
        shift=np.array(line.phi.v, dtype=float),
        status=np.array(line.ue.v, dtype=float),
    )


def _demands(load: Any, shunt: Any) -> Demands:
    share, none = load.config, np.zeros(shunt.n)
    active = [share.p2p * load.Ppf.v, share.p2i * load.Ipeq.v, share.p2z * load.Req.v]
    reactive = [share.q2q * load.Qpf.v, share.q2i * load.Iqeq.v, share.q2z * load.Xeq.v]
    of_loads = np.reshape(active + reactive, (6, -1))[:, : load.n]
    of_shunts = np.array([none, none, shunt.g.v, none, none, -np.asarray(shunt.b.v)])
    keys = [(model.class_name, idx) for model in (load, shunt) for idx in model.idx.v]
    return Demands(
        positions={key: position for position, key in enumerate(keys)},
        bus=np.concatenate([load.a.a, shunt.a.a]).astype(np.int64),
        coefficients=np.hstack([of_loads, of_shunts]),
        status=np.concatenate([load.ue.v, shunt.ue.v]),
    )


def _device_model(model: Any) -> DeviceModel:
    if model.flags.f_num or model.flags.g_num:
        raise NetworkError(f"{model.class_name} is not supported. Remove it from the case.")
    calls, variables = model.calls, model.cache.all_vars
    functions = {
        node.name: node
        for node in ast.parse(generated_source(model)).body
        if isinstance(node, ast.FunctionDef)
    }
    equations = {"f": list(model.cache.states_and_ext), "g": list(model.cache.algebs_and_ext)}
    residuals, reads = [], dict[str, set[str]]()
    for code, names in equations.items():
        if node := functions.get(f"{code}_update"):
            terms = dict(zip(names, node.body[0].value.elts, strict=True))  # type: ignore[attr-defined]
            results = tuple(None if ast.unparse(terms[name]) == "0" else name for name in names)
            residuals.append(Function(node.name, _arguments(node), results))
            reads |= {name: _names_in(term) for name, term in terms.items()}
    order = list(variables)
    derivatives = [
        Function(
            f"{part}_update",
            _arguments(functions[f"{part}_update"]),
            tuple(
                (equations[part[0]][row], order[column])
                for row, column in zip(calls.ijac[part], calls.jjac[part], strict=True)
            ),
        )
        for part in calls.j_names
    ]
    inputs = dict(model.get_inputs())
    moving = _moving_rules(list(_Rules(model, inputs, functions)), set(variables), reads)
    called = {function.name for function in residuals + derivatives}
    called |= {rule.function for rule in moving if isinstance(rule, limiters.Formula)}
    needed = {name for function in residuals + derivatives for name in function.arguments}
    needed |= {name for rule in moving for name in rule.reads + rule.writes} | {"ue"}
    offset = {"x": 0, "y": model.system.dae.n}
    return DeviceModel(
        name=model.class_name,
        group=model.group,
        positions=_positions(model),
        source="\n".join(ast.unparse(functions[name]) for name in sorted(called)),
        inputs={
            name: np.array(inputs[name])
            for name in sorted(needed & inputs.keys() - variables.keys())
            if not name.startswith("__")
        },
        addresses={
            name: np.asarray(variable.a, dtype=np.int64) + offset[variable.v_code]
            for name, variable in variables.items()
        },
        own=frozenset(model.cache.vars_int),
        residuals=tuple(residuals),
        derivatives=tuple(derivatives),
        rules=tuple(moving),
        hidden=_hidden_entries(moving, order, reads),
        moving_limits=_moving_limits(moving, order),
    )


def _arguments(function: ast.FunctionDef) -> tuple[str, ...]:
    return tuple(argument.arg for argument in function.args.args)


def _names_in(term: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(term) if isinstance(node, ast.Name)}


def _moving_rules(
    every: list[limiters.Rule], variables: set[str], reads: dict[str, set[str]]
) -> list[limiters.Rule]:
    """Keep the rules whose result can change and is used."""
    moving, used = variables | {limiters.TIME}, set().union(*reads.values())
    acts_on_a_state = (limiters.Windup, limiters.Rate)
    for _ in every:
        for rule in every:
            if moving.intersection(rule.reads):
                moving.update(rule.writes)
            if isinstance(rule, acts_on_a_state) or used.intersection(rule.writes):
                used.update(rule.reads)
    return [
        rule
        for rule in every
        if isinstance(rule, acts_on_a_state) or (moving & used).intersection(rule.writes)
    ]


def _hidden_entries(
    moving: list[limiters.Rule], variables: list[str], reads: dict[str, set[str]]
) -> dict[str, tuple[str, ...]]:
    hidden = {}
    for variable in variables:
        reached = _reached(moving, variable)
        if rows := tuple(row for row, names in reads.items() if names & reached - {variable}):
            hidden[variable] = rows
    return hidden


def _moving_limits(moving: list[limiters.Rule], variables: list[str]) -> dict[str, tuple[str, ...]]:
    found = {
        rule.state: tuple(v for v in variables if _reached(moving, v).intersection(rule.reads[1:]))
        for rule in moving
        if isinstance(rule, limiters.Windup)
    }
    return {state: movers for state, movers in found.items() if movers}


def _reached(moving: list[limiters.Rule], variable: str) -> set[str]:
    """The variable, and the services that follow it."""
    reached = {variable}
    for rule in moving:
        if isinstance(rule, limiters.Formula | limiters.Hold) and reached.intersection(rule.reads):
            reached.add(rule.name)
    return reached


class _Rules:
    """Translates a model's services and discrete components. New constants go into `inputs`."""

    def __init__(
        self, model: Any, inputs: dict[str, Any], functions: dict[str, ast.FunctionDef]
    ) -> None:
        self.model, self.inputs, self.functions = model, inputs, functions

    def __iter__(self) -> Iterator[limiters.Rule]:
        for name, part in self.model.services_var.items():
            yield self._service(name, part)
        for name, part in self.model.discrete.items():
            if not isinstance(part, _STANDING):
                yield from self._discrete(name, part)

    def _names(self, *operands: Any) -> tuple[str, ...]:
        return tuple(self._name(getattr(operand, "v", operand)) for operand in operands)

    def _name(self, value: Any) -> str:
        for name, known in self.inputs.items():
            if known is value:
                return name
        name = f"constant {len(self.inputs)}"
        self.inputs[name] = np.asarray(value, dtype=float)
        return name

    def _service(self, name: str, part: Any) -> limiters.Rule:
        if isinstance(part, service.EventFlag):
            return limiters.Hold(name, self._names(part.u, 0.0))
        if isinstance(part, service.VarHold):
            return limiters.Hold(name, self._names(part.u, part.hold))
        if isinstance(part, service.ExtendedEvent):
            reads = self._names(part.u, part.t_ext, part.enable)
            level = float(part.trig == "rise")
            return limiters.Extension(name, reads, level, part.extend_only, float(part.v_disabled))
        function = f"{name}_svc" if part.sequential else "sns_update"
        item = None if part.sequential else list(self.model.services_var_nonseq).index(name)
        reads = _arguments(self.functions[function])
        return limiters.Formula(name, reads, function, item, part.vtype is not complex)

    def _discrete(self, name: str, part: Any) -> Iterator[limiters.Rule]:
        if isinstance(part, discrete.RateLimiter) and part.enable:
            lower_on = 0.0 if part.rate_no_lower else part.rate_lower_cond
            upper_on = 0.0 if part.rate_no_upper else part.rate_upper_cond
            sides = (part.rate_lower, lower_on, part.rate_upper, upper_on)
            reads = self._names(*(1.0 if getattr(s, "v", s) is None else s for s in sides))
            yield limiters.Rate(f"{name}.rate", reads, self._name(part.u.v))
        if isinstance(part, discrete.Limiter):
            reads = self._names(part.u, part.lower, part.upper)
            signs = (
                0 if part.no_lower else int(part.sign_lower.v),
                0 if part.no_upper else int(part.sign_upper.v),
            )
            if isinstance(part, discrete.AntiWindup):
                yield limiters.Windup(name, reads, signs, True, self._name(part.state.v))
            elif part.enable:
                yield limiters.HardLimit(name, reads, signs, bool(part.equal))
        elif isinstance(part, discrete.LessThan | discrete.IsEqual):
            if part.enable and not part.cache:
                test = "equal" if isinstance(part, discrete.IsEqual) else "less"
                test = "less_equal" if getattr(part, "equal", False) else test
                yield limiters.Compare(name, self._names(part.u, part.bound), test)
        elif isinstance(part, discrete.Derivative):
            yield limiters.Slope(f"{name}_v", self._names(part.u))
        elif not isinstance(part, discrete.RateLimiter):
            model = self.model.class_name
            raise NetworkError(f"{model} is not supported. Remove it from the case.")
