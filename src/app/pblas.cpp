/// PBLAS asks the program for the depth of its matrix products, and its own answer, 32, halves
/// their speed. Only a program may answer, so the library leaves that to its users.
extern "C" int pilaenv_(const int* /*context*/, const char* /*precision*/) { return 256; }
