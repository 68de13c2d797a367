"""Tells type checkers what a plan becomes: a method of `Client`, and one of `AsyncClient`."""

from collections.abc import Callable, Coroutine
from typing import Any, Concatenate, ParamSpec, Protocol, TypeVar, cast, overload

from goldeq.exchange import Plan

_P = ParamSpec("_P")
_T = TypeVar("_T")
_Result = TypeVar("_Result", covariant=True)


class _Blocking(Protocol):
    def close(self) -> None: ...


class _Awaiting(Protocol):
    async def aclose(self) -> None: ...


class _Method(Protocol[_P, _Result]):
    @overload
    def __get__(self, client: None, owner: Any, /) -> Callable[..., Any]: ...
    @overload
    def __get__(self, client: _Blocking, owner: Any, /) -> Callable[_P, _Result]: ...
    @overload
    def __get__(
        self, client: _Awaiting, owner: Any, /
    ) -> Callable[_P, Coroutine[Any, Any, _Result]]: ...


def method(plan: Callable[Concatenate[Any, _P], Plan[_T]]) -> _Method[_P, _T]:
    """Mark a plan as a method of both clients. Only its type changes."""
    return cast(_Method[_P, _T], plan)
