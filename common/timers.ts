/** Node runs a timer with a longer delay at once: https://nodejs.org/api/timers.html */
export const MAX_TIMER_MILLIS = 2 ** 31 - 1;
