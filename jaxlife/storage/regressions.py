"""Formulas, covariates and modes as plain values."""

import dataclasses
import json
from typing import Any

import numpy as np

from jaxlife.data.covariates import Column, Covariates
from jaxlife.data.formula import Formula
from jaxlife.data.regressors import Regressors
from jaxlife.distributions.core.predictor import Predictor


def stored_value(value: object) -> object:
    """A parameter's value or formula."""
    if not (isinstance(value, Predictor) and value.regressors):
        return value
    factors = [
        {"term": str(factor), "words" if isinstance(levels[0], str) else "numbers": list(levels)}
        for factor, levels in value.regressors.factors
    ]
    truths = [str(each) for each in value.regressors.truths]
    optional = {"truths": truths, "keeps_redundant": value.regressors.keeps_redundant}
    return {
        "formula": value.formula.text,
        "intercept": value.regressors.has_intercept,
        "factors": factors,
        "coefficients": [[label, x] for label, x in value.given.items()],
    } | {name: entry for name, entry in optional.items() if entry}


def restored_value(saved: Any) -> object:
    """The inverse of `stored_value`."""
    if not isinstance(saved, dict):
        return saved
    formula = Formula.parse(_text(saved["formula"]))
    expressions = {str(each): each for each in formula.expressions}
    factors = tuple((expressions[_text(each["term"])], _levels(each)) for each in saved["factors"])
    truths = tuple(expressions[_text(each)] for each in saved.get("truths", ()))
    regressors = Regressors(formula, saved["intercept"], factors, truths)
    if saved.get("keeps_redundant"):
        whole = dataclasses.replace(regressors, keeps_redundant=True)
        regressors = regressors if whole.labels == regressors.labels else whole
    predictor = Predictor(formula, regressors).released()
    return predictor.filled({_text(label): float(x) for label, x in saved["coefficients"]})


def _levels(factor: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(
        map(_text, factor["words"]) if "words" in factor else map(float, factor["numbers"])
    )


def stored_column(column: Column, blank_rows: int) -> dict[str, Any]:
    values = np.r_[column.values, np.full(blank_rows, np.nan)]
    optional = {"truth": True} if column.is_truth else {}
    return {"values": values, "levels": column.levels, "flaw": column.flaw} | optional


def restored_column(saved: dict[str, Any]) -> Column:
    levels = None if saved["levels"] is None else tuple(map(_text, saved["levels"]))
    return Column(
        np.array(saved["values"], float), levels, saved["flaw"], saved.get("truth", False)
    )


def stored_table(table: Covariates, blank_rows: int) -> list[dict[str, Any]]:
    return [{"name": n} | stored_column(x, blank_rows) for n, x in table.columns.items()]


def restored_table(saved: list[dict[str, Any]]) -> Covariates:
    return Covariates({_text(each["name"]): restored_column(each) for each in saved})


def _text(saved: object) -> str:
    """A word that is spelled like NaN or an infinity has been read as that number."""
    return saved if isinstance(saved, str) else json.dumps(saved)
