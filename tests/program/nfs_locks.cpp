/// Preloaded, this makes flock() what it is on NFS: a lock on all of a file's bytes, which
/// conflicts with those that MPI-IO takes through fcntl().
#include <fcntl.h>
#include <sys/file.h>

extern "C" int flock(int descriptor, int operation) noexcept {
  struct flock bytes {};
  bytes.l_type = (operation & LOCK_UN) != 0   ? F_UNLCK
                 : (operation & LOCK_EX) != 0 ? F_WRLCK
                                              : F_RDLCK;
  bytes.l_whence = SEEK_SET;
  return fcntl(descriptor, (operation & LOCK_NB) != 0 ? F_OFD_SETLK : F_OFD_SETLKW, &bytes);
}
