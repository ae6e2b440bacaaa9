/** The exit code for when the server answered no: denied, not found or refused. */
export const EXIT_REFUSED = 1;
export const EXIT_ERROR = 2;
