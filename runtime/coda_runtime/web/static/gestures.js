// Following one pen or finger over the sheet, and passing over the hand that rests beside it.

const PALM = 60; // CSS pixels; a wider touch is no finger
const STILL = 6; // CSS pixels, within which a pointer has not moved

/**
 * @param {HTMLElement} sheet
 * @param {(first: PointerEvent) => Gesture | null} begin
 */
export function wireGestures(sheet, begin) {
  /** @type {{ first: PointerEvent, gesture: Gesture, hasMoved: boolean } | null} */
  let current = null;
  let hasPen = false; // once a pen has been seen, a finger no longer writes

  /** @param {PointerEvent} event */
  const isResting = ({ pointerType, width, height }) => {
    hasPen ||= pointerType === "pen";
    return pointerType === "touch" && (hasPen || Math.max(width, height) > PALM);
  };
  const cancel = () => {
    current?.gesture.cancel?.();
    current = null;
  };
  sheet.addEventListener("pointerdown", (event) => {
    if (isResting(event) || event.button) return;
    if (event.pointerType === "touch" && current && !event.isPrimary) return;
    cancel();
    const gesture = begin(event);
    current = gesture && { first: event, gesture, hasMoved: false };
  });
  addEventListener("pointermove", (event) => {
    const rests = isResting(event);
    if (event.pointerId !== current?.first.pointerId) return;
    if (rests) return cancel();
    current.hasMoved ||=
      Math.hypot(event.clientX - current.first.clientX, event.clientY - current.first.clientY) > STILL;
    current.gesture.move?.(event, current.hasMoved);
  });
  addEventListener("pointerup", ({ pointerId }) => {
    if (pointerId !== current?.first.pointerId) return;
    const { gesture, hasMoved } = current;
    current = null;
    gesture.end(hasMoved);
  });
  addEventListener("pointercancel", ({ pointerId }) => pointerId === current?.first.pointerId && cancel());
}
