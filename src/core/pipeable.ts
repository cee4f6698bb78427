import { requireFunction } from "./errors.js";

type Step<In, Out> = (source: In) => Out;

/** Gives observables their `pipe`. */
export class Pipeable {
  /** Applies operators from left to right. The result has the type that the last one returns. */
  pipe(): this;
  pipe<A>(a: Step<this, A>): A;
  pipe<A, B>(a: Step<this, A>, b: Step<A, B>): B;
  pipe<A, B, C>(a: Step<this, A>, b: Step<A, B>, c: Step<B, C>): C;
  pipe<A, B, C, D>(a: Step<this, A>, b: Step<A, B>, c: Step<B, C>, d: Step<C, D>): D;
  pipe<A, B, C, D, E>(a: Step<this, A>, b: Step<A, B>, c: Step<B, C>, d: Step<C, D>, e: Step<D, E>): E;
  pipe<A, B, C, D, E, F>(
    a: Step<this, A>,
    b: Step<A, B>,
    c: Step<B, C>,
    d: Step<C, D>,
    e: Step<D, E>,
    f: Step<E, F>,
  ): F;
  pipe<A, B, C, D, E, F, G>(
    a: Step<this, A>,
    b: Step<A, B>,
    c: Step<B, C>,
    d: Step<C, D>,
    e: Step<D, E>,
    f: Step<E, F>,
    g: Step<F, G>,
  ): G;
  pipe<A, B, C, D, E, F, G, H>(
    a: Step<this, A>,
    b: Step<A, B>,
    c: Step<B, C>,
    d: Step<C, D>,
    e: Step<D, E>,
    f: Step<E, F>,
    g: Step<F, G>,
    h: Step<G, H>,
  ): H;
  pipe<A, B, C, D, E, F, G, H, I>(
    a: Step<this, A>,
    b: Step<A, B>,
    c: Step<B, C>,
    d: Step<C, D>,
    e: Step<D, E>,
    f: Step<E, F>,
    g: Step<F, G>,
    h: Step<G, H>,
    i: Step<H, I>,
  ): I;
  pipe<A>(this: A, ...steps: Step<A, A>[]): A;
  pipe(...steps: Step<never, unknown>[]): unknown {
    return steps.reduce<unknown>((source, step) => {
      requireFunction("An operator", step);
      return step(source as never);
    }, this);
  }
}
