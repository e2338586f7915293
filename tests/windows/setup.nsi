; The installer, for one user and with no administrator. installer.py defines VERSION, STAGE and OUT.
Target amd64-unicode
!include MUI2.nsh
!include LogicLib.nsh

Name "heater-rig ${VERSION}"
OutFile "${OUT}"
InstallDir "$LOCALAPPDATA\Programs\heater-rig"
RequestExecutionLevel user
SetCompressor zlib
ShowInstDetails show

!define MENU "$SMPROGRAMS\heater-rig"
!define LISTED "Software\Microsoft\Windows\CurrentVersion\Uninstall\heater-rig"
!define WINDOW "$INSTDIR\python\pythonw.exe"
!define ICON "$INSTDIR\heater-rig.ico"
!define MUI_ICON "${STAGE}/heater-rig.ico"
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; A program that is running may be guarding a heater, so its files are never taken from under it.
!macro RefuseIfRunning PROGRAM
  ${If} ${FileExists} "$INSTDIR\python\${PROGRAM}"
    ClearErrors
    FileOpen $0 "$INSTDIR\python\${PROGRAM}" a
    ${If} ${Errors}
      MessageBox MB_OK "heater-rig is running. Close it, and try again." /SD IDOK
      Abort
    ${EndIf}
    FileClose $0
  ${EndIf}
!macroend

; Only what the installer put there is removed, so a bench in its folder stays.
!macro RemoveProgram
  !insertmacro RefuseIfRunning python.exe
  !insertmacro RefuseIfRunning pythonw.exe
  SetDetailsPrint textonly
  RMDir /r "$INSTDIR\python"
  RMDir /r "$INSTDIR\manual"
!macroend

Section
  !insertmacro RemoveProgram
  SetOutPath "$INSTDIR"
  File /r "${STAGE}/*"
  WriteUninstaller "$INSTDIR\uninstall.exe"
  SetDetailsPrint both

  CreateDirectory "${MENU}"
  SetOutPath "$DOCUMENTS"
  CreateShortcut "${MENU}\heater-rig.lnk" "${WINDOW}" "-I -m gui" "${ICON}"
  CreateShortcut "${MENU}\heater-rig prompt.lnk" "$SYSDIR\cmd.exe" '/k "path $INSTDIR;%PATH% && heater-rig --help"' "${ICON}"
  CreateShortcut "${MENU}\Manual.lnk" "$INSTDIR\manual\README.html"
  CreateShortcut "${MENU}\Examples.lnk" "$INSTDIR\examples"
  CreateShortcut "${MENU}\Licences.lnk" "$INSTDIR\NOTICES.txt"

  WriteRegStr HKCU "Software\Classes\.hrun" "" "heater-rig.run"
  WriteRegStr HKCU "Software\Classes\heater-rig.run" "" "heater-rig run"
  WriteRegStr HKCU "Software\Classes\heater-rig.run\DefaultIcon" "" "${ICON}"
  WriteRegStr HKCU "Software\Classes\heater-rig.run\shell\open\command" "" '"${WINDOW}" -I -m gui "%1"'
  WriteRegStr HKCU "${LISTED}" DisplayName "heater-rig"
  WriteRegStr HKCU "${LISTED}" DisplayVersion "${VERSION}"
  WriteRegStr HKCU "${LISTED}" DisplayIcon "${ICON}"
  WriteRegStr HKCU "${LISTED}" UninstallString '"$INSTDIR\uninstall.exe"'

  DetailPrint "Compiling for this computer. This takes a minute or two, and only once."
  nsExec::ExecToLog '"$INSTDIR\python\python.exe" -I "$INSTDIR\python\first_start.py"'
  Pop $0
  ${If} $0 != 0
    DetailPrint "The trial run failed ($0). The lines above say why."
    SetErrorLevel 3
  ${EndIf}
SectionEnd

Section Uninstall
  !insertmacro RemoveProgram
  !include "${STAGE}/../examples.nsh"
  RMDir "$INSTDIR\examples\gauges"
  RMDir "$INSTDIR\examples"
  Delete "$INSTDIR\heater-rig.cmd"
  Delete "$INSTDIR\heater-rig.ico"
  Delete "$INSTDIR\NOTICES.txt"
  Delete "$INSTDIR\uninstall.exe"
  RMDir "$INSTDIR"
  Delete "${MENU}\*.lnk"
  RMDir "${MENU}"
  DeleteRegKey HKCU "Software\Classes\.hrun"
  DeleteRegKey HKCU "Software\Classes\heater-rig.run"
  DeleteRegKey HKCU "${LISTED}"
SectionEnd
