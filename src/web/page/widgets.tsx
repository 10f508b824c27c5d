import type { ButtonHTMLAttributes, ComponentChildren, JSX, VNode } from "preact";
import { printable } from "../../base/text/printable.js";
import type { Answers, Failure } from "../api.js";
import { narrow } from "./filters.js";
import { go, linkTo, NO_SELECTION, type PageLocation, queryOf } from "./page-location.js";
import { type Fetched, useAnswer } from "./requests.js";

type LinkProps = { to: PageLocation; children: ComponentChildren; class?: string; title?: string; isCurrent?: boolean };

/** A real link, so that it opens in a new tab too. */
export function Link({ to, isCurrent, ...rest }: LinkProps): VNode {
  const follow = (event: MouseEvent): void => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(to);
  };
  return <a href={linkTo(to)} onClick={follow} aria-current={isCurrent ? "page" : undefined} {...rest} />;
}

export const Button = (props: ButtonHTMLAttributes & { class?: string }): VNode => (
  <button {...props} type="button" class={`button ${props.class ?? ""}`} />
);

type IconProps = { class: string; title: string; path: string; isTabStop?: boolean; onPress(): void };

/** Shows beside a value that the pointer is on. In a list or tree it is left out of the tab order: a key does the same. */
export function IconButton({ path, isTabStop, onPress, ...rest }: IconProps): VNode {
  const press = (event: MouseEvent): void => {
    event.stopPropagation();
    onPress();
  };
  return (
    <button type="button" aria-label={rest.title} tabIndex={isTabStop ? 0 : -1} onClick={press} {...rest}>
      <svg viewBox="0 0 12 12" aria-hidden="true">
        <path d={path} />
      </svg>
    </button>
  );
}

export const FilterButton = ({ test, isTabStop }: { test: string; isTabStop?: boolean }): VNode => (
  <IconButton
    class="funnel"
    title={`Filter: ${test}`}
    path="M1 1.5h10L7.2 6.2v4.3L4.8 9.3V6.2z"
    isTabStop={isTabStop}
    onPress={() => narrow(test)}
  />
);

export function Message({ title, children }: { title: string; children?: ComponentChildren }): VNode {
  return (
    <div class="message" role="status">
      <h2>{title}</h2>
      {children && <p>{children}</p>}
    </div>
  );
}

/** The server's messages put commands between backticks. */
export function Sentence({ text }: { text: string }): VNode {
  const parts = printable(text).split("`");
  const isCode = (index: number): boolean => index % 2 === 1 && index < parts.length - 1;
  return <>{parts.map((part, index) => (isCode(index) ? <code key={part}>{part}</code> : part))}</>;
}

export const Paragraph = ({ text, ...rest }: { text: string; class?: string; role?: "alert" }): VNode => (
  <p {...rest}>
    <Sentence text={text} />
  </p>
);

/** An entry of a `<dl>`. */
export const Entry = ({ name, ...rest }: { name: string; class?: string; children: ComponentChildren }): VNode => (
  <>
    <dt>{name}</dt>
    <dd {...rest} />
  </>
);

export function Failed({ failure }: { failure: Failure }): VNode {
  if (failure.start !== undefined)
    return <Message title="The filter has a mistake">Mend it above, and press Enter.</Message>;
  return (
    <Message title="That did not work">
      <Sentence text={failure.error} />
    </Message>
  );
}

export const Loading = (): VNode => (
  <div class="message loading" role="status">
    Loading…
  </div>
);

export function NothingFound({ filter }: { filter: string | undefined }): VNode {
  const answer = useAnswer<Answers["hint"]>(filter ? `hint${queryOf({ filter })}` : undefined);
  const hint = !answer.isLoading && answer.data?.hint;
  return filter ? (
    <Message title="No handshake matches this filter">
      {hint && (
        <span class="hint">
          <Sentence text={`Hint: ${hint}.`} />
        </span>
      )}
      Loosen it, or <Link to={{ filter: undefined, ...NO_SELECTION }}>show all handshakes</Link>.
    </Message>
  ) : (
    <Message title="No handshakes yet">
      Drop a capture anywhere on this page, or run <code>quicsift ingest FILE</code>.{" "}
      <Link to={{ view: "captures" }}>Captures</Link> says why a file gave none.
    </Message>
  );
}

/** An answer, or why there is none. The last one stays, faded, while the next loads. */
export function Answered<T>({ answer, children }: { answer: Fetched<T>; children: (data: T) => JSX.Element }): VNode {
  if (answer.failure) return <Failed failure={answer.failure} />;
  if (answer.data === undefined) return <Loading />;
  return (
    <div class="answer" aria-busy={answer.isLoading}>
      {children(answer.data)}
    </div>
  );
}
