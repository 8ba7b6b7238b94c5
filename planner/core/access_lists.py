"""Windows' side of `private.py`. There a mode protects nothing, and a new file is as open as its folder."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

OWNER = "S-1-3-4"  # stands for whoever owns the file

if sys.platform == "win32":
    import pywintypes
    import win32api
    import win32con
    import win32file
    import win32security

    def new_private_file(path: Path) -> None:
        with _as_os_error(path):
            win32file.CreateFile(
                str(path),
                win32con.GENERIC_WRITE,
                win32con.FILE_SHARE_READ | win32con.FILE_SHARE_WRITE | win32con.FILE_SHARE_DELETE,
                _owner_only(is_folder=False),
                win32con.CREATE_NEW,
                win32con.FILE_ATTRIBUTE_NORMAL,
                None,
            ).Close()

    def new_private_folder(path: Path) -> None:
        with _as_os_error(path):
            win32file.CreateDirectory(str(path), _owner_only(is_folder=True))

    def make_private(path: Path) -> None:
        with _as_os_error(path):
            volume = win32file.GetVolumePathName(str(path.absolute()))
            if not win32api.GetVolumeInformation(volume)[3] & win32con.FILE_PERSISTENT_ACLS:
                return

            attributes = _owner_only(path.is_dir())
            win32security.SetNamedSecurityInfo(
                str(path),
                win32security.SE_FILE_OBJECT,
                win32security.DACL_SECURITY_INFORMATION | win32security.PROTECTED_DACL_SECURITY_INFORMATION,
                None,
                None,
                attributes.SECURITY_DESCRIPTOR.GetSecurityDescriptorDacl(),
                None,
            )

    def _owner_only(is_folder: bool) -> "pywintypes.SECURITY_ATTRIBUTES":
        """The user is named too, since what they make as an administrator is owned by the administrators."""
        process = win32api.GetCurrentProcess()
        with closing(win32security.OpenProcessToken(process, win32con.TOKEN_QUERY)) as token:
            user, _ = win32security.GetTokenInformation(token, win32security.TokenUser)

        # In SDDL: take nothing from the parent (P), allow (A) everything (FA), and hand that down (OICI).
        handed_down = "OICI" if is_folder else ""
        allowed = (OWNER, win32security.ConvertSidToStringSid(user))
        text = "D:P" + "".join(f"(A;{handed_down};FA;;;{each})" for each in allowed)

        attributes = pywintypes.SECURITY_ATTRIBUTES()
        attributes.bInheritHandle = False
        attributes.SECURITY_DESCRIPTOR = win32security.ConvertStringSecurityDescriptorToSecurityDescriptor(
            text, win32security.SDDL_REVISION_1
        )
        return attributes

    @contextmanager
    def _as_os_error(path: Path) -> Iterator[None]:
        try:
            yield
        except pywintypes.error as error:
            raise OSError(None, error.strerror.rstrip("."), str(path), error.winerror) from error
