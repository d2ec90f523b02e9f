/** The most dictionaries that a client offers for the replies of one call, and that a server considers. */
export const MAX_OFFERED_DICTIONARIES = 8;
