"""Lists of models that may run to a million entries, kept without a model for each.

A field declared `Tabular`, or marked `AS_TABLE`, is a list on the wire, in the schema and to
whoever indexes it. Code that must scale reads it with `column`, which builds no model.
"""

from collections import UserList
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from itertools import chain
from typing import Annotated, Any, Required, Self, TypeAlias, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    SerializationInfo,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    model_validator,
    with_config,
)
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema
from typing_extensions import TypedDict

from .base import Input, refuse

Record: TypeAlias = Mapping[str, Any]
_Model = TypeVar("_Model", bound=BaseModel)
# As the context of a validation, this wraps the rows of each table unread.
WAS_VALID = object()


class Row(Input):
    """An entry of a `Tabular` field of a request. It has `check` in place of validators."""

    @staticmethod
    def check(fields: Record) -> None:
        """Refuse fields that do not go together. One left at its default may be absent."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check(vars(self))
        return self


class Table(UserList[_Model]):
    """A list of models that stays a collection of records until an entry is asked for."""

    _model: type[_Model]
    _records: Collection[Record]

    @classmethod
    def of(cls, model: type[_Model], rows: Collection[Record]) -> Self:
        """Wrap valid records whose fields are in the model's order. A pass may make them anew."""
        table = cls.__new__(cls)
        table._model, table._records = model, rows
        return table

    @cached_property
    def data(self) -> list[_Model]:  # type: ignore[override]
        """The models. Once built they are the table's content, so that changes to them hold."""
        return [self._model.model_validate(record) for record in self._records]

    @property
    def is_built(self) -> bool:
        """Whether the models exist."""
        return "data" in vars(self)

    @cached_property
    def _given(self) -> set[str]:
        """The fields that some record has. Most are given for none, and need no pass."""
        return set(chain.from_iterable(self._records))

    def __len__(self) -> int:
        return len(self.data if self.is_built else self._records)

    def __iter__(self) -> Iterator[_Model]:
        return iter(self.data)

    def __copy__(self) -> Self:
        return self.copy()

    def _dumped(self, *, exclude_defaults: bool) -> Iterator[Record]:
        """Give what dumping each model would give."""
        fields = self._model.model_fields.items()
        defaults = {name: field.get_default(call_default_factory=True) for name, field in fields}
        if exclude_defaults:
            return (
                {name: value for name, value in record.items() if value != defaults[name]}
                for record in self._records
            )
        count = len(defaults)
        return (each if len(each) == count else {**defaults, **each} for each in self._records)


def column(rows: Sequence[BaseModel], name: str) -> list[Any]:
    """Return one field of every row."""
    if isinstance(rows, Table) and not rows.is_built:
        default = rows._model.model_fields[name].get_default(call_default_factory=True)
        if name not in rows._given:
            return [default] * len(rows)
        return [record.get(name, default) for record in rows._records]
    return [getattr(row, name) for row in rows]


def by_name(items: Sequence[BaseModel], *path: str) -> dict[str, int]:
    """Give each item's position by its name, refusing the first name that repeats."""
    positions: dict[str, int] = {}
    for index, name in enumerate(column(items, "name")):
        if positions.setdefault(name, index) != index:
            refuse(f"Two {path[-1]} are named {name!r}: rename one.", *path, index, "name")
    return positions


def set_column(rows: Sequence[BaseModel], name: str, values: Mapping[int, Any]) -> None:
    """Change one field of the rows at some positions."""
    if isinstance(rows, Table) and not rows.is_built:
        pairs = enumerate(rows._records)
        rows._records = [{**each, name: values[at]} if at in values else each for at, each in pairs]
        vars(rows).pop("_given", None)
        return
    for position, value in values.items():
        setattr(rows[position], name, value)


def records(rows: Sequence[BaseModel]) -> Iterator[Record]:
    """Give each row of an answer as plain data."""
    if isinstance(rows, Table) and not rows.is_built:
        return rows._dumped(exclude_defaults=False)
    return (row.model_dump() for row in rows)


class _AsTable:
    """Lets a list field hold a `Table`, and reads the JSON of a list of `Row` into one."""

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        [model] = get_args(source)
        models = from_json = handler(source)
        if issubclass(model, Row):
            # The list keeps its own constraints, such as min_length.
            plain: Any = {**models, "items_schema": handler.generate_schema(_record_type(model))}
            from_json = core_schema.no_info_after_validator_function(
                lambda valid: Table.of(model, valid), plain
            )
        return core_schema.json_or_python_schema(
            from_json,
            core_schema.with_info_wrap_validator_function(partial(_keep_table, model), models),
            serialization=core_schema.wrap_serializer_function_ser_schema(
                _serialize, schema=models, info_arg=True
            ),
        )

    def __get_pydantic_json_schema__(
        self, schema: Any, handler: GetJsonSchemaHandler
    ) -> JsonSchemaValue:
        return handler(schema["python_schema"])


AS_TABLE = _AsTable()
Tabular: TypeAlias = Annotated[list[_Model], AS_TABLE]


def _record_type(model: type[Row]) -> Any:
    """Return the type that validates as the model does, into a dict of the fields given."""
    decorators = model.__pydantic_decorators__
    if decorators.field_validators or len(decorators.model_validators) > 1:
        raise TypeError(f"A table would skip the validators of {model.__name__}: use check.")

    def checked(record: Record) -> Record:
        model.check(record)
        return record

    fields = {
        name: Required[field.rebuild_annotation()]
        if field.is_required()
        else field.rebuild_annotation()
        for name, field in model.model_fields.items()
    }
    record = TypedDict(f"{model.__name__}Record", fields, total=False)  # type: ignore[misc]
    return Annotated[with_config(extra="forbid")(record), AfterValidator(checked)]


def _keep_table(
    model: type[BaseModel], value: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo
) -> Any:
    if value and info.context is WAS_VALID:
        return Table.of(model, value)
    return value if isinstance(value, Table) and not value.is_built else check(value)


def _serialize(
    rows: Iterable[BaseModel], serialize: SerializerFunctionWrapHandler, info: SerializationInfo
) -> Any:
    is_filtered = info.include or info.exclude or info.exclude_none or info.exclude_unset
    if isinstance(rows, Table) and not rows.is_built and info.mode_is_json() and not is_filtered:
        # Pydantic writes from a generator as it goes, so only one record exists at a time.
        return rows._dumped(exclude_defaults=info.exclude_defaults)
    return serialize(list(rows))
