"""From a tag's address to its node, as the server has it now."""

import functools
from collections import defaultdict
from collections.abc import Sequence

from asyncua import Client, ua

from tdn.service.sources.opcua.addresses import Address, ById, ByName
from tdn.service.sources.opcua.connection import batch_size, cause, in_batches, node_id, read_value
from tdn.tables.tags import listing

MOST_NODES = 20_000  # Under a folder. Browsing more would burden a controller.

_OBJECTS, _SERVER = node_id(ua.ObjectIds.ObjectsFolder), node_id(ua.ObjectIds.Server)
_BROWSE_LIMIT = ua.ObjectIds.Server_ServerCapabilities_OperationLimits_MaxNodesPerBrowse

Variables = dict[str, list[ua.NodeId]]  # By browse name.


class NotFound(Exception):
    """Its text has the cause and the mend."""


class Finder:
    """It remembers what it has seen, so make one for each attempt."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._namespaces: list[str] | None = None
        self._folders: dict[tuple[str, ...], Variables | str] = {}  # Or why it cannot be searched.

    async def find(self, address: Address) -> ua.NodeId:
        if isinstance(address, ById):
            return node_id(address.identifier, await self._index(address.namespace))
        return await self._by_name(address)

    async def _index(self, namespace: int | str) -> int:
        if isinstance(namespace, int):
            return namespace
        if self._namespaces is None:
            found = await read_value(self._client, ua.ObjectIds.Server_NamespaceArray)
            self._namespaces = [str(uri) for uri in found or []]
        if namespace not in self._namespaces:
            raise NotFound(
                f"The server has no namespace {namespace}. It has: {listing(self._namespaces)}."
            )
        return self._namespaces.index(namespace)

    async def _by_name(self, address: ByName) -> ua.NodeId:
        if address.folder not in self._folders:
            self._folders[address.folder] = await self._search(address.folder)
        variables, where = self._folders[address.folder], "/".join(["Objects", *address.folder])
        if isinstance(variables, str):
            raise NotFound(variables)
        nodes = variables.get(address.name, [])
        if not nodes:
            raise NotFound(f"No variable under {where} has this name. Give its node in nodes.")
        if len(nodes) > 1:
            raise NotFound(
                f"{len(nodes)} variables under {where} have this name: "
                f"{listing([node.to_string() for node in nodes], 3)}. Give folder, or nodes."
            )
        return nodes[0]

    async def _search(self, path: tuple[str, ...]) -> Variables | str:
        try:
            return await self._variables(await self._folder(path))
        except NotFound as error:
            return str(error)
        except ua.UaStatusCodeError as error:
            return f"The server cannot be browsed ({cause(error)}). Give node or nodes."

    async def _folder(self, path: tuple[str, ...]) -> ua.NodeId:
        node = _OBJECTS
        for name in path:
            children = await self._children([node], is_required=True)
            named = {_node_of(child) for child in children if child.BrowseName.Name == name}
            if len(named) != 1:
                names = listing([str(child.BrowseName.Name) for child in children])
                count = len(named) or "no"
                raise NotFound(f"There are {count} folders {name} among {names}. Check folder.")
            node = named.pop()
        return node

    async def _variables(self, folder: ua.NodeId) -> Variables:
        """Only a whole search shows that a name is unique."""
        size = await batch_size(self._client, _BROWSE_LIMIT)
        variables: Variables = defaultdict(list)
        seen, waiting = {folder, _SERVER}, [folder]
        while waiting:
            parents, waiting = waiting[:size], waiting[size:]
            browse = functools.partial(self._children, is_required=parents == [folder])
            for child in await in_batches(browse, parents, size):
                node = _node_of(child)
                if node in seen or getattr(child.NodeId, "ServerIndex", None):
                    continue
                seen.add(node)
                waiting.append(node)
                if child.NodeClass == ua.NodeClass.Variable:
                    variables[child.BrowseName.Name].append(node)
            _check_count(len(seen))
        return variables

    async def _children(
        self, parents: Sequence[ua.NodeId], is_required: bool = False
    ) -> list[ua.ReferenceDescription]:
        """A refusal raises if `is_required`. Deeper down, a user may well lack the rights."""
        session = self._client.uaclient
        view = ua.ViewDescription(Timestamp=ua.get_win_epoch())  # Some servers refuse any time.
        queries = [*map(_query, parents)]
        results = await session.browse(ua.BrowseParameters(View=view, NodesToBrowse=queries))
        children: list[ua.ReferenceDescription] = []
        crowded_out = []
        for parent, result in zip(parents, results, strict=True):
            if result.StatusCode.value == ua.StatusCodes.BadNoContinuationPoints:
                crowded_out.append(parent)
            elif is_required:
                result.StatusCode.check()
            children += result.References or []
            while result.ContinuationPoint:
                _check_count(len(children))
                more = ua.BrowseNextParameters(False, [result.ContinuationPoint])
                [result] = await session.browse_next(more)
                result.StatusCode.check()
                if not result.References:
                    break
                children += result.References
        if len(crowded_out) == len(parents):
            raise ua.uaerrors.BadNoContinuationPoints
        return children + (await self._children(crowded_out) if crowded_out else [])


def _query(parent: ua.NodeId) -> ua.BrowseDescription:
    return ua.BrowseDescription(
        NodeId=parent,
        ReferenceTypeId=node_id(ua.ObjectIds.HierarchicalReferences),
        NodeClassMask=ua.NodeClass.Object | ua.NodeClass.Variable,
        ResultMask=ua.BrowseResultMask.All,
    )


def _node_of(reference: ua.ReferenceDescription) -> ua.NodeId:
    return node_id(reference.NodeId.Identifier, reference.NodeId.NamespaceIndex)


def _check_count(nodes: int) -> None:
    if nodes > MOST_NODES:
        raise NotFound(f"There are over {MOST_NODES:,} nodes to search. Give folder, or node.")
