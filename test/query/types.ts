import { type AsyncObservable, filter, map, type ObservedValueOf } from "millrace";
import * as q from "millrace/query";

interface User {
  id: number;
  name: string;
  boss?: User;
  staff: User[];
}
declare const users: AsyncObservable<User>;
declare const orders: { user: number }[];
declare const mixed: AsyncObservable<string | number>;
declare const tree: q.TreeProvider<User>;

type Equal<A, B> = (<X>() => X extends A ? 1 : 2) extends <X>() => X extends B ? 1 : 2 ? true : false;
declare function gives<T>(): <S>(
  source: S,
  ...mismatch: Equal<ObservedValueOf<S>, T> extends true ? [] : [never]
) => void;

gives<User>()(
  users.pipe(
    q.orderBy((user) => user.name, { compare: (a, b) => a.localeCompare(b) }),
    q.thenBy((user) => user.id),
    q.thenBy((user) => user.name),
  ),
);
gives<string | number>()(mixed.pipe(q.orderBy(), q.reverse(), q.slice(1), q.patch(0, 1)));
gives<q.Group<string, User>>()(users.pipe(q.groupBy((user) => user.name)));
gives<[User, { user: number } | undefined]>()(
  users.pipe(
    q.leftJoin(
      orders,
      (user) => user.id,
      (order) => order.user,
    ),
  ),
);
gives<[User[], string[]]>()(users.pipe(q.crossJoin(["a"]), q.unzip()));
gives<User>()(
  users.pipe(q.union(users, { key: (user) => user.id }), q.except([{ id: 1 }], { key: (user) => user.id })),
);
gives<boolean>()(users.pipe(q.sequenceEqual(orders, (user, order) => user.id === order.user)));
gives<Map<number, User>>()(users.pipe(q.toMap((user) => user.id)));
gives<Map<number, string[]>>()(
  users.pipe(
    q.toLookup(
      (user) => user.id,
      (user) => user.name,
    ),
  ),
);
gives<Record<string, User>>()(users.pipe(q.toObject((user) => user.name)));
gives<[string[], (string | number)[]]>()(mixed.pipe(q.span((value) => typeof value === "string")));
gives<number>()(
  users.pipe(
    map((user) => user.id),
    q.sum(),
  ),
);
gives<User>()(users.pipe(q.descendants(tree), q.root({ parent: async (user) => user.boss })));
gives<User>()(users.pipe(q.children({ children: (user) => user.staff })));

const { compare } = new Intl.Collator();
const idOf = (user: User): number => user.id;
gives<User>()(
  users.pipe(
    q.orderBy((user) => user.name, { compare }),
    q.thenBy((user) => user.name, { compare }),
  ),
);
gives<User>()(users.pipe(q.intersect(users, { key: idOf }), q.orderBy(idOf)));
gives<Map<number, number>>()(users.pipe(q.toMap(idOf, idOf)));

const byId = q.thenBy((user: User) => user.id);
const unordered = users.pipe(q.orderBy(), filter(Boolean));
// @ts-expect-error: nothing is ordered yet
users.pipe(byId);
// @ts-expect-error: another operator came between
unordered.pipe(byId);
// @ts-expect-error: users are not numbers
users.pipe(q.sum());
// @ts-expect-error: a promise is no verdict
users.pipe(q.span(async () => true));
// @ts-expect-error: the comparer is not for numbers
users.pipe(q.orderBy(idOf, { compare }));
